# The archive. Its database's URL is in the secret curve-monitor-history: see docs/deploy.md.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: curve-archive
  labels: {app.kubernetes.io/name: curve-archive}
spec:
  replicas: 1
  selector:
    matchLabels: {app.kubernetes.io/name: curve-archive}
  template:
    metadata:
      labels: {app.kubernetes.io/name: curve-archive}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: archive
          image: curve-monitor
          args: [archive, -c, /etc/curve-monitor/config.yaml]
          env:
            - name: HISTORY_URL
              valueFrom: {secretKeyRef: {name: curve-monitor-history, key: url}}
            - name: KAFKA_BOOTSTRAP_SERVERS
              valueFrom: {secretKeyRef: {name: curve-monitor-kafka, key: bootstrap-servers}}
            - name: KAFKA_USERNAME
              valueFrom: {secretKeyRef: {name: curve-monitor-kafka, key: username}}
            - name: KAFKA_PASSWORD
              valueFrom: {secretKeyRef: {name: curve-monitor-kafka, key: password}}
          ports:
            - {name: http, containerPort: 9770}
          # It stays healthy while the database is down, and is then not ready.
          livenessProbe:
            httpGet: {path: /-/healthy, port: http}
            initialDelaySeconds: 30
            periodSeconds: 20
            timeoutSeconds: 5
          readinessProbe:
            httpGet: {path: /-/ready, port: http}
            timeoutSeconds: 5
          resources:
            requests: {cpu: 250m, memory: 512Mi}
            limits: {memory: 1Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: config, mountPath: /etc/curve-monitor, readOnly: true}
            - {name: kafka, mountPath: /etc/kafka, readOnly: true}
            - {name: scratch, mountPath: /var/cache/curve-monitor}
      volumes:
        - name: config
          configMap: {name: curve-monitor}
        - name: kafka
          secret:
            secretName: curve-monitor-kafka
            items: [{key: ca.crt, path: ca.crt}]
        - {name: scratch, emptyDir: {}}
