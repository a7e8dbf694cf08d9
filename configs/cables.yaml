# Cable infill for multiple prediction. Every shot stays where it was fired, and gets cables between
# its own, which feather as they do. Channels are numbered from 1, cable by cable.
input: streamer.segy
output: streamer-infill.segy
hold: sources
receiver_spacing: [25, 25]   # between channels, and between cables; each should divide the recorded
offset_range: [0, 225]       # along the cable: from the source back to the last recorded channel
sort: [record, channel]
report: cables.json
