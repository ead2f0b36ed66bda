# Set POPACCOUNTS_STUDY to a study's folder; without it this shows the bundled study.
load_from:
  - python_module:
      module_name: popaccounts.pipelines.workspace
      location_name: popaccounts
