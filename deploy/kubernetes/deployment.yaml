apiVersion: apps/v1
kind: Deployment
metadata:
  name: curve-monitor
  labels: {app.kubernetes.io/name: curve-monitor}
spec:
  # No `replicas`: scaling.yaml sets them.
  selector:
    matchLabels: {app.kubernetes.io/name: curve-monitor}
  strategy:
    rollingUpdate: {maxUnavailable: 0, maxSurge: 1}
  template:
    metadata:
      labels: {app.kubernetes.io/name: curve-monitor}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      terminationGracePeriodSeconds: 30
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      initContainers:
        # An emptyDir hides the kernels compiled into the image, so they are copied into it.
        - name: kernels
          image: curve-monitor
          command: [cp, -R, /var/cache/curve-monitor/., /kernels]
          resources:
            requests: {cpu: 100m, memory: 64Mi}
            limits: {memory: 64Mi}
          securityContext: &confined
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: kernels, mountPath: /kernels}
      containers:
        - name: monitor
          image: curve-monitor
          env:
            - name: KAFKA_BOOTSTRAP_SERVERS
              valueFrom: {secretKeyRef: {name: curve-monitor-kafka, key: bootstrap-servers}}
            - name: KAFKA_USERNAME
              valueFrom: {secretKeyRef: {name: curve-monitor-kafka, key: username}}
            - name: KAFKA_PASSWORD
              valueFrom: {secretKeyRef: {name: curve-monitor-kafka, key: password}}
            - name: HISTORY_URL
              valueFrom: {secretKeyRef: {name: curve-monitor-history, key: url, optional: true}}
          ports:
            - {name: http, containerPort: 9770}
          # Health does not depend on the broker or on the first fit, so neither causes a restart.
          startupProbe:
            httpGet: {path: /-/healthy, port: http}
            periodSeconds: 2
            timeoutSeconds: 2
            failureThreshold: 60
          livenessProbe:
            httpGet: {path: /-/healthy, port: http}
            periodSeconds: 20
            timeoutSeconds: 5
          readinessProbe:
            httpGet: {path: /-/ready, port: http}
            periodSeconds: 5
            timeoutSeconds: 5
          resources:
            requests: {cpu: "1", memory: 1Gi}
            limits: {cpu: "2", memory: 2Gi}   # the monitor scores on as many threads as the limit has cores
          securityContext: *confined
          volumeMounts:
            - {name: config, mountPath: /etc/curve-monitor, readOnly: true}
            - {name: kafka, mountPath: /etc/kafka, readOnly: true}
            - {name: references, mountPath: /references, readOnly: true}
            - {name: kernels, mountPath: /var/cache/curve-monitor}
            - {name: tmp, mountPath: /tmp}
      volumes:
        - name: config
          configMap: {name: curve-monitor}
        - name: kafka
          secret:
            secretName: curve-monitor-kafka
            items: [{key: ca.crt, path: ca.crt}]
        - name: references
          persistentVolumeClaim: {claimName: curve-monitor-references, readOnly: true}
        - {name: kernels, emptyDir: {}}
        - {name: tmp, emptyDir: {}}
