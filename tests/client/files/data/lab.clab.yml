name: river
mgmt: {network: river-mgmt}
topology:
  defaults:
    kind: nokia_srlinux
    labels: {zone: valley}
  kinds:
    linux:
      image: alpine:${TAG:=3}
      cpu: 1.5
      labels: {cores: 4, zone: town}
  groups:
    hosts:
      kind: linux
      labels: {zone: hill}
  nodes:
    quay:
    mill:
      group: hosts
      exec: ["docker ps --format '{{.Names}}'"]
      labels:
        graph-geoCoordinateLat: "48.5"
        graph-geoCoordinateLng: "9.25"
    weir:
      kind: linux
      config:
        vars: {cores: 8}
  links:
    - endpoints: [quay:e1-1, "mill:eth1"]
    - endpoints: ["mill:eth2", "quay:e1-2"]
    - type: veth
      endpoints:
        - {node: mill, interface: eth3}
        - {node: weir, interface: eth1, mac: "02:00:00:00:00:01"}
      mtu: 9000
      vars: {bandwidth: 2.5G, delay: 800 us}
    - endpoints: ["weir:eth2", "host:weir-out"]
    - endpoints: ["macvlan:enp0s3", "quay:e1-3"]
    - type: mgmt-net
      endpoint: {node: quay, interface: e1-4}
      host-interface: quay-mgmt
