# Tasks run on Dask workers, which must see the input and the work folder at the same paths.
# Give the address when you run it: seisrecon run cluster.yaml --set scheduler=tcp://HOST:8786
input: survey.segy
output: survey-cluster.segy
work: cluster.work

scheduler: tcp://127.0.0.1:8786
scheduler_timeout: 600   # seconds; queued workers may be slow to start
rank: 75
