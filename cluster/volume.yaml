# The volume that holds the run folders of rayjob.yaml. Apply it once.
# Deleting this claim deletes the results, so it has a file of its own.
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: sweep-runs
spec:
  accessModes: [ReadWriteOnce]  # only the driver writes, on the head
  resources:
    requests:
      storage: 10Gi
