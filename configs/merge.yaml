# Two surveys of one area, merged onto one set of bins. The later inputs are resampled and matched
# to the first, whose sampling and character the output has, so name the reference survey first.
input: [recent.segy, vintage.segy]
output: merged.segy
regularize: true
azimuth_sectors: 1       # offset classes, since the two surveys' tiles differ
bin_spacing: 25
offset_spacing: 100
offset_range: [50, 150]  # the centres of the first and last class
first_lines: [1001, 2001]
sort: [inline, crossline, offset]
# match: false           # resample the later surveys, but leave their gain, delay and phase
report: [merged.html, merged.json]   # both give the match
