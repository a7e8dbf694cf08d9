# An orthogonal land survey, made ready for migration: one trace at the centre of every bin and
# offset-vector tile. Run it on a patch first; docs/land.md walks through it.
input: land.segy
output: land-5d.segy
work: land.work          # running the job again resumes it

regularize: true
bin_by: midpoint-offset
bin_spacing: 25          # half the station spacing is the natural bin
offset_spacing: 200      # twice the line spacing gives the offset-vector tiles
offset_range: [-100, 100, -100, 100]   # the centres of the first and last tile, along x and y

# sps: [survey.sps, survey.rps, survey.xps]   # if the headers have no coordinates
# outline: permit.csv                         # no new traces outside this polygon
statics: auto            # bytes 99 and 101 are taken out for the solve, if that helps

first_lines: [1001, 2001]                # the inline and crossline of the first bin
sort: [tile, inline, crossline]          # one cube after another, as migration reads them
tile_word: 233:int16
azimuth_word: 235:int16
quality_word: 231:int16  # each new trace's estimated SNR, in dB
report: [land.html, land.json]
