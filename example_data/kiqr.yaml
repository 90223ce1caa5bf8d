# Made by: kiqr simulate --samples 2000 --variants 10000 --seed 1 --polygenic
qc:
  bfile: cohort
  remove: held_out.txt
screen:
  pheno: pheno.tsv
  trait: BMI
  covar: pheno.tsv
  covar-names: [sex, age]
prior:
  sumstats: [giant.txt, neale.tsv, hdl.txt]
  require: any
fit:
  tau: [0.5, 0.8]
predict:
  bfile: cohort
  keep: held_out.txt
  covar: pheno.tsv
  pheno: pheno.tsv
  above: 30
