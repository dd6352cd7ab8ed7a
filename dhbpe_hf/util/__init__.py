"""What every stage uses: atomic writes, Arrow strings, progress, sizes and the machine."""
