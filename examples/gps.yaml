# For a few nodes that run gpsd. They get the time daemons, and spanservers on other nodes ask those. The daemons use
# their hosts' network, so the namespace's Pod Security level must allow that.
apiVersion: truespan.dev/v1alpha1
kind: Universe
metadata:
  name: gps
spec:
  time:
    mode: reference
    nodeSelector: { example.com/clock: gps }
    # With three sources, two outvote one that lies.
    sources: [gpsd, "ntp:ntp1.example.com", "ntp:ntp2.example.com"]
  zones:
    - name: a
    - name: b
    - name: c
