_target_: frap_torch.study.functions.half
