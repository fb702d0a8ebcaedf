# For nodes whose ptp4l keeps /dev/ptp0 on time, with its read-only socket at /var/run/ptp/ptp4lro.
# The time daemons are privileged, so the namespace's Pod Security level must allow that.
apiVersion: truespan.dev/v1alpha1
kind: Universe
metadata:
  name: ptp
spec:
  nodeSelector: { example.com/clock: ptp }
  time:
    mode: reference
    sources: ["ptp:/dev/ptp0"]
  zones:
    - name: a
    - name: b
    - name: c
