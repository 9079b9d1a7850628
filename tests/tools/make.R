# Simulate studies with a known truth, and analyse them with the real tools: Rscript make.R
# The first tenth of the genes or variants have an effect. Needs limma, DESeq2 and plink2.
suppressMessages({library(limma); library(DESeq2)})
set.seed(1)
genes <- 400
arm <- factor(rep(c("control", "treated"), each = 4))
effect <- c(rnorm(genes / 10, 0, 1.5), rep(0, 0.9 * genes))
names(effect) <- paste0("g", seq_len(genes))
write.csv(data.frame(effect = signif(effect, 5)), "gene_truth.csv")
shift <- outer(effect, arm == "treated")

y <- shift + matrix(rnorm(genes * 8), genes) * sqrt(0.8 / rchisq(genes, 4))
fit <- eBayes(lmFit(y, model.matrix(~arm)))
write.csv(signif(topTable(fit, 2, Inf, sort.by = "none"), 5), "limma.csv")

counts <- matrix(rnbinom(genes * 8, mu = exp(rnorm(genes, 5)) * 2^shift, size = 10), genes,
                 dimnames = list(names(effect), NULL))
dds <- DESeq(DESeqDataSetFromMatrix(counts, data.frame(arm), ~arm), quiet = TRUE)
write.csv(signif(as.data.frame(results(dds)), 5), "deseq2.csv")

people <- 2000
variants <- 150
dose <- matrix(rbinom(people * variants, 2, 0.3), people)
beta <- c(rnorm(variants / 10, 0, 0.3), rep(0, 0.9 * variants))
age <- rnorm(people, 50, 10)
risk <- plogis(scale(dose, scale = FALSE) %*% beta + 0.05 * (age - 50))
ids <- paste0("p", seq_len(people))
variant <- paste0("rs", seq_len(variants))
write.csv(data.frame(variant, effect = signif(beta, 5)), "variant_truth.csv", row.names = FALSE)
out <- file.path(tempdir(), "study")
calls <- matrix(c("0/0", "0/1", "1/1")[t(dose) + 1], variants, dimnames = list(NULL, ids))
vcf <- data.frame(`#CHROM` = 1, POS = seq_len(variants), ID = variant, REF = "A", ALT = "G",
                  QUAL = ".", FILTER = ".", INFO = ".", FORMAT = "GT", calls, check.names = FALSE)
save <- function(x, end) write.table(x, paste0(out, end), sep = "\t", quote = FALSE, row.names = FALSE)
save(vcf, ".vcf")
writeLines(c("##fileformat=VCFv4.2", readLines(paste0(out, ".vcf"))), paste0(out, ".vcf"))
save(data.frame(IID = ids, ILL = 1 + rbinom(people, 1, risk)), ".pheno")
save(data.frame(IID = ids, AGE = age), ".covar")
system2("plink2", c("--vcf", paste0(out, ".vcf"), "--pheno", paste0(out, ".pheno"), "--covar",
                    paste0(out, ".covar"), "--glm", "--out", out), stdout = FALSE)
invisible(file.copy(Sys.glob(paste0(out, ".ILL.glm.*")), "plink2.tsv", overwrite = TRUE))
