# One replica for every 2,000 records waiting. KEDA asks the broker, and starts no more than there are partitions.
apiVersion: keda.sh/v1alpha1
kind: ScaledObject
metadata:
  name: curve-monitor
spec:
  scaleTargetRef: {name: curve-monitor, envSourceContainerName: monitor}
  minReplicaCount: 1   # at 0 there would be no metrics, and CurveMonitorDown would fire
  maxReplicaCount: 8
  advanced:
    horizontalPodAutoscalerConfig:
      behavior:   # slowly, since every change rebalances the group
        scaleUp: {stabilizationWindowSeconds: 60}
        scaleDown: {stabilizationWindowSeconds: 900}
  triggers:
    - type: kafka
      authenticationRef: {name: curve-monitor-kafka}
      metadata:
        bootstrapServersFromEnv: KAFKA_BOOTSTRAP_SERVERS
        consumerGroup: curve-monitor
        topic: curves
        lagThreshold: "2000"
        offsetResetPolicy: earliest
        sasl: scram_sha512
        tls: enable
---
apiVersion: keda.sh/v1alpha1
kind: TriggerAuthentication
metadata:
  name: curve-monitor-kafka
spec:
  secretTargetRef:
    - {parameter: username, name: curve-monitor-kafka, key: username}
    - {parameter: password, name: curve-monitor-kafka, key: password}
    - {parameter: ca, name: curve-monitor-kafka, key: ca.crt}
