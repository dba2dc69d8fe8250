"""The paper's figures, with the digits that it prints. Shapes are in gbiidist's order."""


def _rows(text: str) -> dict[str, list[str]]:
    pairs = (line.split(":") for line in text.strip().splitlines())
    return {name.strip(): cells.split() for name, cells in pairs}


#: The shapes, then the scale.
DANISH_ESTIMATES = _rows("""
    ComGBII: 435.60 0.04 0.03 5.10 0.35 0.28 1.12
    GBIIG:   89.09 0.16 0.004 5.04 0.28 1.02
    BIIG:    44.92 20268.01 5.73 0.25 1.07
    BG:      16.23 345.74 5.09 0.28 1.03
    IBG:     447.17 0.04 4.50 0.32 1.04
    PG:      16.42 4.85 0.30 1.05
    IPG:     5.12 5.80 0.25 1.09
""")
DANISH_ERRORS = _rows("""
    ComGBII: 1.89 0.00 0.00 1.81 0.13 0.36 0.00
    GBIIG:   1.79 0.00 0.00 5.46 3.46 0.02
    BIIG:    0.81 47.01 0.02 1.14 0.00
    BG:      0.02 1.67 0.29 0.32 0.00
    IBG:     1.48 0.00 1.78 0.13 0.00
    PG:      0.21 0.38 0.02 0.01
    IPG:     0.00 0.40 0.03 0.00
""")

#: NLL, AIC and BIC.
DANISH_SELECTION = _rows("""
    ComGBII: 3813.87 7641.74 7682.49
    GBIIG:   3813.99 7639.99 7674.91
    BIIG:    3850.38 7710.76 7739.87
    BG:      3817.92 7645.83 7674.94
    IBG:     3814.02 7638.03 7667.13
    PG:      3818.32 7644.63 7667.92
    IPG:     3853.58 7715.16 7738.45
    WIW:     3820.01 7648.02 7671.30
    PIW:     3820.14 7648.28 7671.56
    IBW:     3816.34 7642.68 7671.79
    WIP:     3820.93 7649.87 7673.15
    IBP:     3817.07 7644.14 7673.25
    IBB:     3814.00 7639.99 7674.92
""")

#: The QQ correlation, then KS, AD and CvM, each with its p-value.
DANISH_TESTS = _rows("""
    ComGBII: 0.998 0.014 1.000 0.639 1.000 0.072 1.000
    GBIIG:   0.998 0.013 0.976 0.658 0.923 0.077 0.901
    BIIG:    0.996 0.022 0.829 1.811 0.783 0.173 0.825
    BG:      0.998 0.015 0.956 0.729 0.921 0.081 0.936
    IBG:     0.998 0.015 0.907 0.638 0.933 0.078 0.904
    PG:      0.998 0.016 0.914 0.850 0.842 0.098 0.862
    IPG:     0.995 0.023 0.863 2.302 0.748 0.244 0.780
    WIW:     -     0.021 0.222 1.159 0.284 -     -
    PIW:     -     0.021 0.226 1.156 0.285 -     -
    IBW:     -     0.021 0.216 1.160 0.283 -     -
    WIP:     -     0.021 0.210 1.318 0.227 -     -
    IBP:     -     0.021 0.211 1.327 0.224 -     -
    IBB:     -     0.015 0.636 0.711 0.550 -     -
""")

#: VaR at 95% and 99%, then TVaR.
DANISH_RISK = _rows("""
    Data:    8.41 24.61 22.16 54.60
    ComGBII: 8.20 25.19 27.09 83.21
    GBIIG:   8.28 25.73 28.03 87.14
    BIIG:    8.16 24.97 26.77 81.98
    BG:      8.27 25.67 27.92 86.65
    IBG:     8.24 25.34 27.27 83.83
    PG:      8.16 24.96 26.72 81.69
    IPG:     8.08 24.49 25.99 78.80
    WIW:     8.02 22.77 22.64 63.86
    PIW:     8.02 22.79 22.67 64.00
    IBW:     8.01 22.73 22.59 63.67
    WIP:     8.03 22.64 22.38 62.65
    IBP:     8.03 22.65 22.39 62.69
    IBB:     8.22 25.13 26.88 82.15
""")

#: The median and mean of the intercept, which are all that the first simulation prints.
SIMULATION1_INTERCEPT = "2.18", "2.11"

#: The number of parameters, NLL and rank by BIC.
SIMULATION2 = _rows("""
    ComGBII:      9  7417.62  2
    ComGA-Pareto: 11 8437.47  8
    TPM:          11 8135.99  4
    FMR (IG):     9  8326.08  6
    FMR (WEI):    9  7244.44  1
    LRMoE (IG):   7  8149.08  5
    LRMoE (WEI):  7  7970.49  3
    GLM (GA):     4  8409.53  7
    GLM (IG):     4  10177.39 9
""")

#: The ranks by AIC and by BIC on the private medical claims.
MEDICAL_RANKS = _rows("""
    ComGBII:      1  4
    GBIIG:        4  6
    BIIG:         8  8
    BG:           6  5
    IBG:          3  3
    PG:           5  2
    IPG:          7  7
    GBII:         2  1
    Burr:         9  17
    GlogM:        18 18
    ComGA-Pareto: 16 15
    TPM:          13 12
    FMR (IG):     11 10
    FMR (WEI):    10 9
    LRMoE (IG):   15 14
    LRMoE (WEI):  12 11
    GLM (GA):     17 16
    GAM (GA):     14 13
""")
