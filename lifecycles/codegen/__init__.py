"""Machine code: write LLVM IR, compile it for this processor, and keep it on disk."""
