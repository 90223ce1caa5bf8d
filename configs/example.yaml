# The simulated cohort in example_data/, whose causal SNPs are listed in truth.tsv.
#     kiqr run --config configs/example.yaml
# Paths are relative to this file.
out: ../kiqr_out

qc:
  bfile: ../example_data/cohort

screen:
  pheno: ../example_data/pheno.tsv
  trait: BMI
  covar: ../example_data/pheno.tsv
  covar-names: [sex, age]
  top: 500 # of some 8,000 SNPs; the default, 4,000, suits a whole array

prior:
  sumstats:
    - ../example_data/giant.txt
    - ../example_data/neale.tsv

fit:
  tau: [0.5, 0.8]
