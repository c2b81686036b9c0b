"""The evaluation harness: it plays agents' episodes, saves them, and measures the outcome.

The modules, in the order that a run passes through them:

- `agents` and `setting` say who plays and on what. `setting_cache` holds what a run reads once.
- `fingerprints` describes both, so that only the same run resumes a folder. It rests on `digests`,
  which rests on `user_code` and `library_objects`.
- `store` is the result folder, and `older_formats` is what differs in an earlier release's.
- `runner` hands the episodes that are missing to `workers`, through `packing`.
- `episode` plays one.
- `results` holds them all, and makes tables with `summaries`, `metrics`, `luck` and `bounds`.
  The equity intervals in `metrics` rest on `group_means`.
"""
