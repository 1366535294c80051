"""Machine code for the compiled engines.

A model's formulas become LLVM IR in `ir`. The drivers, which are the same for every model, are
written in a `subset` of Python, which `translator` turns into IR and `entry_point` calls.
`machine_code` compiles both kinds for this processor, and `cache` keeps the result.
"""
