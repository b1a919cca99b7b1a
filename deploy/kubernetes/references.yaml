# Every replica reads it, and whoever keeps the references writes to it. Its storage class must allow that.
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: curve-monitor-references
spec:
  accessModes: [ReadWriteMany]
  resources:
    requests: {storage: 5Gi}
