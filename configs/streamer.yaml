# Feathered streamers, to regular bins and offset classes along the sail lines.
input: streamer.segy
output: streamer-classes.segy

regularize: true
azimuth_sectors: 1       # offset classes at the survey's own azimuth; more gives sectors
bin_spacing: [25, 50]    # along and across the sail lines
offset_spacing: 100

min_snr: 6               # leave out what the cables never came near
report: streamer.json
