# Seabed nodes under a carpet of shots that were fired off their pegs. The shots go onto a grid, and
# each node stays where it landed. The file may hold one node or many.
input: node.segy
output: node-regular.segy
regularize: true
hold: receivers
source_spacing: 25
# source_origin: [452000, 6781000]   # with these three, separate jobs share one grid
# source_count: [200, 200]
# grid_angle: 0
# component: all                     # the hydrophone and the geophones, each at its own scale
sort: [receiver_x, receiver_y]       # node gathers
report: node.json
