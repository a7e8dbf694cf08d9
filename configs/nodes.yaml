# One seabed node under a carpet of shots that were fired off their pegs. Give each node its own
# job, as with: seisrecon run nodes.yaml --set input=node0042.segy --set output=0042.segy
input: node.segy
output: node-regular.segy

regularize: true
source_spacing: 25
# source_origin: [452000, 6781000]   # give these two, and every node gets the same grid
# grid_angle: 0
report: node.json
