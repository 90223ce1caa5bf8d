# LDpred2-auto as its tutorial runs it, on one core.
#   ldpred2.R ld BFILE FOLDER            the cohort's LD, kept in FOLDER
#   ldpred2.R score FOLDER STUDY OUT CHAINS   each SNP's weight for a copy of A1
suppressMessages(library(bigsnpr))
arguments <- commandArgs(TRUE)
set.seed(1)

measure_ld <- function(bfile, folder) {
  cohort <- snp_attach(snp_readBed(paste0(bfile, ".bed"), file.path(folder, "cohort")))
  map <- cohort$map
  map$freq <- big_colstats(cohort$genotypes)$sum / (2 * nrow(cohort$genotypes))
  map$column <- seq_len(nrow(map))
  map <- map[pmin(map$freq, 1 - map$freq) > 0.01, ]
  for (chromosome in unique(map$chromosome)) {
    here <- map$chromosome == chromosome
    # The advised window is 3 cM, which is 3 Mb in the simulation.
    block <- snp_cor(cohort$genotypes, ind.col = map$column[here], size = 3000,
                     infos.pos = map$physical.pos[here])
    map$ld[here] <- Matrix::colSums(block^2)
    if (chromosome == map$chromosome[1]) {
      corr <- as_SFBM(block, file.path(folder, "corr"), compact = TRUE)
    } else {
      corr$add_columns(block, nrow(corr))
    }
  }
  saveRDS(list(corr = corr, map = map), file.path(folder, "ld.rds"))
}

score <- function(folder, path, out, chains) {
  ld <- readRDS(file.path(folder, "ld.rds"))
  study <- bigreadr::fread2(path)
  study <- study[match(ld$map$marker.ID, study$SNP), ]
  stats <- data.frame(beta = study$b, beta_se = study$se, n_eff = study$N)

  # The advised check of each SNP's SD in the study against that in the cohort.
  here <- sqrt(2 * ld$map$freq * (1 - ld$map$freq))
  there <- with(stats, 1 / sqrt(n_eff * beta_se^2 + beta^2))
  there <- there / quantile(there, 0.99) * sqrt(0.5)
  kept <- which(there >= 0.5 * here & there <= here + 0.1 & there >= 0.1 & here >= 0.05)
  stats <- stats[kept, ]

  h2 <- with(stats, snp_ldsc(ld$map$ld[kept], nrow(ld$map), (beta / beta_se)^2, n_eff,
                             blocks = NULL))[["h2"]]
  runs <- snp_ldpred2_auto(ld$corr, stats, h2_init = max(h2, 0.01), ind.corr = kept,
                           vec_p_init = seq_log(1e-4, 0.2, length.out = chains),
                           allow_jump_sign = FALSE, shrink_corr = 0.95)
  ranges <- sapply(runs, function(run) diff(range(run$corr_est)))
  good <- which(ranges > 0.95 * quantile(ranges, 0.95, na.rm = TRUE))
  weights <- if (length(good)) rowMeans(sapply(runs[good], function(run) run$beta_est)) else 0
  write.table(data.frame(ID = ld$map$marker.ID[kept], WEIGHT = weights), out,
              sep = "\t", quote = FALSE, row.names = FALSE)
}

if (arguments[1] == "ld") {
  measure_ld(arguments[2], arguments[3])
} else {
  score(arguments[2], arguments[3], arguments[4], as.integer(arguments[5]))
}
