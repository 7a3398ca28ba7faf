# The nightly and the on-close deployment, for a work pool. docs/operating.md has the commands.
# MLFRT_EXPERIMENTS and MLFRT_STORE are read at deploy time, and must be valid where the worker runs.
name: mlfrt
pull: []  # the worker has mlfrt installed

definitions:
  parameters: &parameters
    directory: "{{ $MLFRT_EXPERIMENTS }}"
    store: "{{ $MLFRT_STORE }}"
    # notification_block: slack-webhook/experiments
    # timeout: 3600
    # dask: tcp://127.0.0.1:8786
  work_pool: &work_pool
    name: mlfrt
    job_variables:
      env:
        DO_NOT_TRACK: "1"
        PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY: "false"
        PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS: "false"

deployments:
  - name: nightly
    entrypoint: mlfrt.flows.nightly.nightly
    parameters: *parameters
    work_pool: *work_pool
    schedules:
      - {cron: "0 2 * * *", timezone: UTC, slug: nightly}

  - name: on-close
    entrypoint: mlfrt.flows.on_close.review_on_close
    parameters: *parameters
    work_pool: *work_pool
    triggers:
      - type: event
        expect: [experiment.closed]
        match: {prefect.resource.id: "experiment.*"}
        parameters: {resource: "{{ event.resource.id }}"}
