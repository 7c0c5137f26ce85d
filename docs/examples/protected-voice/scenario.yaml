network:
  nodes:
    - {id: paris}
    - {id: marseille}
    - &host {id: lyon, cores: 8, resources: {memory_gib: 32}}
    - {<<: *host, id: dijon}
    - {<<: *host, id: clermont}
  links: # Three ways south. Two of them leave Paris in one duct.
    - {id: paris-lyon, source: paris, target: lyon, bandwidth_mbps: 500, latency_ms: 2, cost_per_mbps: 1, risks: [a6-duct]}
    - {id: lyon-marseille, source: lyon, target: marseille, bandwidth_mbps: 500, latency_ms: 2, cost_per_mbps: 1}
    - {id: paris-dijon, source: paris, target: dijon, bandwidth_mbps: 1G, latency_ms: 2, cost_per_mbps: 2, risks: [a6-duct]}
    - {id: dijon-marseille, source: dijon, target: marseille, bandwidth_mbps: 1G, latency_ms: 3, cost_per_mbps: 2}
    - {id: paris-clermont, source: paris, target: clermont, bandwidth_mbps: 500, latency_ms: 3, cost_per_mbps: 3}
    - {id: clermont-marseille, source: clermont, target: marseille, bandwidth_mbps: 500, latency_ms: 3, cost_per_mbps: 3}
  functions:
    - {id: sbc, capacity_mbps: 500, cost: 200, cores: 2, resources: {memory_gib: 16}}

commodities:
  - &voice
    id: voice-a
    source: paris
    destination: marseille
    bandwidth_mbps: 200
    return_mbps: 200
    priority: 7
    diverse_group: voice
    chain: sbc
    labels: {vlan: 100}
  - {<<: *voice, id: voice-b, avoid_nodes: [lyon], labels: {vlan: 101}}
  - {id: backup, source: paris, destination: marseille, bandwidth_mbps: 900}
