# A drain evicts one daemon only while the other can take over.
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: chainplace
  labels:
    app.kubernetes.io/name: chainplace
spec:
  maxUnavailable: 1
  selector:
    matchLabels:
      app.kubernetes.io/name: chainplace
