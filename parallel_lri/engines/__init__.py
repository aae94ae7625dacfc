"""The two engines that run formulas on a distributed grid."""
