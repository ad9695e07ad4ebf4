from pathlib import Path

modulus, force = map(float, Path("job.txt").read_text().split())
Path("result.txt").write_text(f"sag {force / modulus * float(Path('length.txt').read_text())}\n")
