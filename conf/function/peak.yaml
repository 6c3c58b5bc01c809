_target_: frap_torch.study.functions.peak
