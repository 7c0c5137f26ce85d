network:
  nodes:
    - {id: branch}
    - {id: metro, cores: 4}
    - {id: core, cores: 8}
    - {id: cloud}
  links:
    - {id: access, source: branch, target: metro, bandwidth_mbps: 1G, latency_ms: 1, cost_per_mbps: 1}
    - {id: trunk, source: metro, target: core, bandwidth_mbps: 10G, latency_ms: 4, cost_per_mbps: 1}
    - {id: peering, source: core, target: cloud, bandwidth_mbps: 10G, latency_ms: 2, cost_per_mbps: 1}
  functions:
    - {id: fw, capacity_mbps: 1G, cost: 100}
    - {id: ids, capacity_mbps: 1G, cost: 400, cores: 2, cost_at: {core: 250}}
    - {id: wan-opt, capacity_mbps: 1G, cost: 300, cost_at: {metro: 120}}
    - {id: nat, capacity_mbps: 1G, cost: 50}

commodities:
  - id: office
    source: branch
    destination: cloud
    bandwidth_mbps: 400
    # The firewall comes first and NAT last. The two between may run in either order.
    functions: [fw, ids, wan-opt, nat]
    order:
      - {before: fw, after: ids}
      - {before: fw, after: wan-opt}
      - {before: ids, after: nat}
      - {before: wan-opt, after: nat}
