# A 3D survey. With a work folder, running the job again resumes it.
input: survey.segy
output: survey-full.segy
work: survey.work

norm: l0
rank: 75
memory: 4GB
report:
  - survey.html
  - survey-repaired.csv   # every repaired trace, with its headers
