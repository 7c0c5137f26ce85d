apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - statefulset.yaml
  - service.yaml
  - disruption-budget.yaml
images:
  # Set newName to the repository that you pushed the image to.
  - name: chainplace
    newName: chainplace
    newTag: 0.1.0
