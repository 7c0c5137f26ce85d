# A made-up network with the habits of the Topology Zoo.
graph [
  Network "R&D net"
  node [
    id 0
    label "Zürich"
    Longitude 8.55
    Latitude 47.37
  ]
  node [
    id 1
    label "Genève"
    Longitude 6.15
    Latitude 46.2
  ]
  node [
    id 2
    label "None"
    hyperedge 1
  ]
  edge [
    source 0
    target 1
    LinkSpeed "2.5"
    LinkSpeedUnits "G"
    LinkSpeedRaw 2500000000.0
  ]
  edge [
    source 0
    target 1
    LinkLabel "OC-12c"
  ]
  edge [
    source 1
    target 2
    id "e2"
  ]
  edge [
    source 2
    target 2
  ]
]
