network:
  allow_hairpin: true # Calls go out to a data centre and come back.
  nodes:
    - {id: caller}
    - {id: exchange}
    - {id: callee}
    - {id: north-1, cores: 8, zone: north, activation_cost: 100}
    - {id: north-2, cores: 8, zone: north, activation_cost: 100}
    - {id: south, cores: 8, zone: south, activation_cost: 100}
  links:
    - &metro {id: in, source: caller, target: exchange, bandwidth_mbps: 10G, latency_ms: 1, cost_per_mbps: 1}
    - {<<: *metro, id: out, source: exchange, target: callee}
    - {<<: *metro, id: to-north-1, source: exchange, target: north-1}
    - {<<: *metro, id: to-north-2, source: exchange, target: north-2}
    - {<<: *metro, id: to-south, source: exchange, target: south, latency_ms: 4, cost_per_mbps: 3}
  functions:
    - {id: nat, capacity_mbps: 1G, cost: 50, latency_ms: 0.1}
    - {id: sbc, capacity_mbps: 500, cost: 200, cores: 2, latency_ms: 0.5}
    - {id: sbc-standby, capacity_mbps: 500, cost: 200, cores: 2, latency_ms: 0.5}
  anti_affinity:
    - {first: sbc, second: sbc-standby, scope: zone}

commodities:
  - id: calls
    source: caller
    destination: callee
    bandwidth_mbps: 100
    max_latency_ms: 20
    chain: nat > sbc > sbc-standby > nat
    pins: {sbc: north-1}
