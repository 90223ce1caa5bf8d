# The simulated cohort in example_data/, whose causal SNPs are listed in truth.tsv.
#     kiqr run --config configs/example.yaml
# Paths are relative to this file.
out: ../kiqr_out

qc:
  bfile: ../example_data/cohort
  remove: ../example_data/held_out.txt # they will judge the model

screen:
  pheno: ../example_data/pheno.tsv
  trait: BMI
  covar: ../example_data/pheno.tsv
  covar-names: [sex, age]
  top: 500 # of some 8,000 SNPs; the default, 4,000, suits a whole array

prior:
  sumstats:
    - ../example_data/giant.txt # two whole studies of BMI
    - ../example_data/neale.tsv
    - ../example_data/hdl.txt # and one of a related trait
  require: any

fit:
  tau: [0.5, 0.8]

predict:
  bfile: ../example_data/cohort
  keep: ../example_data/held_out.txt
  covar: ../example_data/pheno.tsv
  pheno: ../example_data/pheno.tsv
  above: 30 # each person's chance of obesity
