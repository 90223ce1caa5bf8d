out: run
qc:
  bfile: data/cohort
screen:
  pheno: data/pheno.tsv
  trait: BMI
  covar: data/pheno.tsv
  covar-names: [sex, age]
  categorical: [sex]
  pcs: 2
  top: 100
prior:
  sumstats: [data/giant.txt, data/neale.tsv]
fit:
  tau: [0.5, 0.8]
predict:
  bfile: data/cohort
  covar: data/pheno.tsv
