pump.dft:
  failProbs:
    - missionTime: 1
      mrmcCommand: P(F[<=1] FAIL)
      lowerBound: 0.329679454
      upperBound: 0.329680454
    - missionTime: -1
      mrmcCommand: MTTF(FAIL)
      lowerBound: 2.4999995
      upperBound: 2.5000005
  failProb: 0.329679454
  stats:
    {}
