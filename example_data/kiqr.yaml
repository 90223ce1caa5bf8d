# Made by: kiqr simulate --samples 2000 --variants 10000 --seed 1 --polygenic
qc:
  bfile: cohort
screen:
  pheno: pheno.tsv
  trait: BMI
  covar: pheno.tsv
  covar-names: [sex, age]
prior:
  sumstats: [giant.txt, neale.tsv]
fit:
  tau: [0.5, 0.8]
