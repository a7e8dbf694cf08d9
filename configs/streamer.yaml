# Feathered streamers, to regular bins and offset classes along the sail lines.
input: streamer.segy
output: streamer-classes.segy

regularize: true
azimuth_sectors: 1       # offset classes at the survey's own azimuth; more gives sectors
bin_spacing: [25, 50]    # along and across the sail lines
offset_spacing: 100

# azimuth: 67            # degrees from north; give it, and a monitor survey gets the same classes
first_lines: [1001, 2001]
sort: [inline, crossline, offset]        # CMP gathers
min_snr: 6               # leave out what the cables never came near
report: streamer.json
