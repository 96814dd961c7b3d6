"""What `./run bench` measures. `__main__.py` lists the suites, and each is in the module of its subject.

The other modules are helpers: `harness`, `baselines`, `renders`, `dressing`, `characters`, `overlaps` and
`retarget_errors`.
"""
