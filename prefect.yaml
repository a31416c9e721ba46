# A deployment for a Prefect work pool. Edit the paths, the pool and the schedule, then: prefect deploy --all
# The pool's workers need lossweave installed, and `folder` on a disk that outlives the run.
name: lossweave

# The flow comes from the installed package, so there is no code to fetch.
pull:
  - prefect.deployments.steps.set_working_directory:
      directory: /srv/dfa

deployments:
  - name: monthly
    entrypoint: lossweave.flows.run_deployed
    parameters:
      folder: /srv/dfa      # runs go to runs/<name>/<time> in here
      model: model.toml     # relative to `folder`
      overrides: []
      timezone: Europe/Zurich  # a run is as of the day before its scheduled time there
      scheduler: null       # or a Dask scheduler's address
    schedules:
      - cron: "0 6 1 * *"
        timezone: Europe/Zurich
    concurrency_limit:
      limit: 1
      collision_strategy: ENQUEUE
    work_pool:
      name: lossweave
      job_variables:
        env:
          DO_NOT_TRACK: "1"
          LOSSWEAVE_CACHE_DIR: /srv/dfa/cache
          PREFECT_FLOWS_HEARTBEAT_FREQUENCY: "30"
          PREFECT_LOGGING_EXTRA_LOGGERS: lossweave
