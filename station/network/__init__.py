"""Mathematics that synthesis and extraction share: vector fitting, reductions, equivalent matrices."""
