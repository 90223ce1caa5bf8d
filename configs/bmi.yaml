# The settings of the KIQR paper's study of BMI. Copy this file beside your data and edit the paths,
# which are relative to it. The paper's own cohort, from the Framingham Heart Study, is under
# controlled access.
out: kiqr_out

qc:
  bfile: cohort
  maf: 0.1
  hwe: 1e-3

screen:
  pheno: pheno.tsv
  trait: BMI
  covar: pheno.tsv
  covar-names: [sex, age]
  pcs: 5
  test: mean
  top: 4000

# The prior set is the SNPs that are genome-wide significant in both sources. It is not independent
# of your cohort if your cohort took part in either study. Give the files as downloaded.
prior:
  sumstats:
    # The GIANT consortium's "Data files" page, under the 2018 GIANT and UK Biobank meta-analysis
    # of BMI (Yengo et al. 2018).
    - Meta-analysis_Locke_et_al+UKBiobank_2018_UPDATED.txt.gz
    # The Neale lab's UK Biobank results, round 2: phenotype 21001_irnt (BMI), both sexes, in its
    # file manifest. It has no rsIDs and is on GRCh37, so your cohort's positions must be too.
    - 21001_irnt.gwas.imputed_v3.both_sexes.tsv.bgz
  p-threshold: 5e-8
  require: all

fit:
  tau: [0.8, 0.5]
  # These three give the paper's procedure.
  criterion: qbic
  gamma: 0.01
  prior-as: set
