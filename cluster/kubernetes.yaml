# A study in four shards, written to a bucket. This file has NOT been run on Kubernetes. README.md has the commands.
apiVersion: batch/v1
kind: Job
metadata:
  name: study
spec:
  completionMode: Indexed
  completions: 4
  parallelism: 4
  backoffLimit: 8
  # A shard's next pod starts only when the last has ended, or it would find its store busy.
  podReplacementPolicy: Failed
  podFailurePolicy:
    rules:
      - action: Ignore  # an eviction does not count against the limit
        onPodConditions:
          - type: DisruptionTarget
  template:
    spec:
      restartPolicy: Never
      terminationGracePeriodSeconds: 60  # on SIGTERM the run stores what has finished
      containers:
        - name: sweep
          image: my-image  # with polesweep and its extra `cloud`
          workingDir: /study
          command: [sh, -c]
          # `sweep run` exits with 1 if a trial has failed. A shard is done all the same, once none is pending.
          args:
            - |
              shard=$((JOB_COMPLETION_INDEX + 1))
              store=s3://my-bucket/shards/$shard.zarr
              sweep run study.toml --shard $shard/4 --workers 4 --out $store &
              trap "kill $!; wait; exit 1" TERM
              wait $! || { [ $? = 1 ] && sweep status $store --json | grep -q '"pending": 0,'; }
          env:
            - name: AWS_REGION
              value: us-east-1
          envFrom:
            - secretRef:
                name: bucket
          resources:
            requests: {cpu: "4", memory: 8Gi}
            limits: {memory: 8Gi}
          volumeMounts:
            - {name: study, mountPath: /study, readOnly: true}
      volumes:
        - name: study
          configMap:
            name: study
