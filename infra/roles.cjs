// A role for each function. `npm run test:aws` holds every call that the functions make against these.
const { arn, arnOf, logicalName, regionalArn, role, tracing } = require("./iam.cjs");

/** Partitions of the table, and prefixes of the bucket: see src/state. */
const DEPLOYMENT = ["stacks", "deployment#*", "events#*"];
const JOURNAL = ["journal#*", "steps#*"];
const TRIGGERS = ["triggers#*", "repositories", "schedules", "expiries", "tasks", "lanes"];
const CODE = ["uploads/", "bundles/", "plugins/"];
const SEALED = ["passphrase", "git-credential", "webhook-secret", "notification-url", "notification-secret"];

// What the functions do, each as the access that it takes. `read`, `write` and `remove` are of the table; `get`, `put`
// and `purge` of the bucket.

const readsDeployments = { read: DEPLOYMENT, write: ["events#*"] };

const runsUsersCode = {
  read: ["steps#*"],
  get: [...CODE, "snapshots/", "journals/"],
  unseal: ["passphrase"],
  dataKeys: ["kms:Decrypt"],
  assume: ["stackRoles"],
};

/** Its own deployment, or one that died in its way. It folds the sealed journal, and so needs no key. */
const endsDeployments = {
  read: [...DEPLOYMENT, ...JOURNAL, "active", "renames"],
  write: [...DEPLOYMENT, ...JOURNAL, "recent", "history#*", "outbox"],
  // A stack's item goes when a rename is undone.
  remove: ["active", "renames", "stacks"],
  get: ["snapshots/", "journals/"],
  put: ["snapshots/"],
  describe: ["steps"],
};

const startsDeployments = { write: ["stacks", "history#*"], start: ["deployment"], describe: ["deployment"] };

/** An edit of state is a deployment too, and one that is refused leaves no record. */
const submits = { read: ["history#*"], write: ["active"], remove: ["deployment#*", "history#*"], get: ["uploads/"] };

/** Whoever looks for an upload, a bundle or an asset, or stores one, records that for expiry. */
const usesSharedBlobs = { read: ["blob-uses"], write: ["blob-uses"] };

/** A rollback, or a remediation, renews the record of which upload a commit became. */
const reusesSources = [usesSharedBlobs, { read: ["commits"], write: ["commits"] }];

const keepsTriggers = { read: TRIGGERS, write: TRIGGERS, remove: TRIGGERS };

const runsTriggers = [
  ...[endsDeployments, startsDeployments, submits, keepsTriggers, ...reusesSources],
  {
    read: ["outbox"],
    remove: ["outbox"],
    // A review stack gets its parent's passphrase.
    seal: ["passphrase"],
    unseal: SEALED.filter((purpose) => purpose !== "webhook-secret"),
    publish: ["default"],
  },
];

const expires = {
  read: ["upkeep", "recent", "kept"],
  write: ["upkeep", "kept"],
  remove: [...JOURNAL, "events#*", "recent", "kept", "blob-uses"],
  purge: ["journals/", "plans/", "snapshots/", "uploads/", "bundles/", "assets/", "removed/"],
};

/** It finds a stack's deployments on the rolls when the stack's own record is damaged. */
const repairs = { read: ["recent", "kept"], put: ["damaged/"] };

const ACCESS = {
  prepare: [
    readsDeployments,
    usesSharedBlobs,
    {
      read: ["triggers#*", "commits"],
      write: ["deployment#*", "commits"],
      get: CODE,
      put: CODE,
      unseal: ["git-credential"],
    },
  ],
  lock: [endsDeployments, startsDeployments],
  // To plan a pending delete, it asks whether the worker that began it is still alive.
  preview: [readsDeployments, runsUsersCode, { read: JOURNAL, describe: ["steps"], put: ["plans/"] }],
  evaluate: [
    readsDeployments,
    usesSharedBlobs,
    runsUsersCode,
    {
      read: JOURNAL,
      // It renews the lease, which is in the stack's item.
      write: [...JOURNAL, "stacks"],
      get: ["plans/", "assets/"],
      put: ["journals/", "assets/", "plugins/"],
      start: ["steps"],
      describe: ["steps"],
    },
  ],
  step: [
    readsDeployments,
    runsUsersCode,
    { read: JOURNAL, write: ["steps#*"], get: ["assets/"], put: ["journals/", "plugins/"] },
  ],
  finish: [endsDeployments],
  report: runsTriggers,
  tick: [...runsTriggers, expires],
  api: [
    ...[endsDeployments, startsDeployments, submits, keepsTriggers, repairs, ...reusesSources],
    {
      read: ["tokens"],
      write: ["tokens", "renames"],
      remove: ["tokens"],
      put: ["removed/"],
      presign: ["uploads/"],
      seal: SEALED,
      unseal: ["passphrase", "git-credential", "webhook-secret"],
      dataKeys: ["kms:Encrypt", "kms:Decrypt"],
    },
  ],
  token: [{ read: ["tokens"], write: ["tokens"] }],
};

function union(accesses) {
  const all = {};
  for (const [kind, names] of accesses.flatMap(Object.entries))
    all[kind] = [...new Set([all[kind] ?? [], names].flat())];
  return all;
}

const onTable = (Action, partitions) =>
  partitions && {
    Action,
    Resource: arnOf("Table"),
    Condition: { "ForAllValues:StringLike": { "dynamodb:LeadingKeys": partitions } },
  };

const onBlobs = (Action, prefixes, Condition) =>
  prefixes && {
    Action,
    Resource: prefixes.map((prefix) => ({ "Fn::Sub": `\${Bucket.Arn}/${prefix}*` })),
    ...(Condition && { Condition }),
  };

const onWorkflows = (action, kind, names) =>
  names && {
    Action: [action],
    Resource: names.map((name) =>
      regionalArn("states", `${kind}:\${AWS::StackName}-${name}${kind === "execution" ? ":*" : ""}`),
    ),
  };

/** Secrets that the installation's key seals for a purpose, such as a passphrase or a git host's token. */
const onSealed = (action, purposes) =>
  purposes && {
    Action: [action],
    Resource: arnOf("Key"),
    Condition: { StringLike: { "kms:EncryptionContext:purpose": purposes.map((purpose) => `${purpose}:*`) } },
  };

/** Stacks' data keys: under the installation's key, where they have no purpose, or under a key that is tagged for it. */
const onDataKeys = (Action) =>
  Action && [
    { Action, Resource: arnOf("Key"), Condition: { Null: { "kms:EncryptionContext:purpose": "true" } } },
    {
      Action,
      Resource: arn("kms:*:*:key/*"),
      Condition: { StringEquals: { "aws:ResourceTag/stepwell": "secrets" } },
    },
  ];

function statements(name, access) {
  return [
    {
      Action: ["logs:CreateLogStream", "logs:PutLogEvents"],
      Resource: regionalArn("logs", `log-group:/aws/lambda/\${AWS::StackName}-${name}:*`),
    },
    tracing(),
    onTable(["dynamodb:GetItem", "dynamodb:BatchGetItem", "dynamodb:Query"], access.read),
    onTable(["dynamodb:PutItem"], access.write),
    onTable(["dynamodb:DeleteItem"], access.remove),
    // Without it, S3 answers a read of a missing key with a denial.
    access.get && { Action: ["s3:ListBucket"], Resource: arnOf("Bucket") },
    onBlobs(["s3:GetObject"], access.get),
    // No snapshot, bundle or approved plan can be replaced. An upload's address is bound to its checksum instead.
    onBlobs(["s3:PutObject"], access.put, { Null: { "s3:if-none-match": "false" } }),
    onBlobs(["s3:PutObject"], access.presign),
    onBlobs(["s3:DeleteObject"], access.purge),
    onWorkflows("states:StartExecution", "stateMachine", access.start),
    onWorkflows("states:DescribeExecution", "execution", access.describe),
    onSealed("kms:GenerateDataKey", access.seal),
    onSealed("kms:Decrypt", access.unseal),
    onDataKeys(access.dataKeys),
    access.assume && {
      Action: ["sts:AssumeRole"],
      Resource: access.assume.map((parameter) => arn(`iam::*:role/\${param:${parameter}}`)),
    },
    access.publish && {
      Action: ["events:PutEvents"],
      Resource: access.publish.map((bus) => regionalArn("events", `event-bus/${bus}`)),
      Condition: { StringEquals: { "events:source": "stepwell" } },
    },
  ]
    .flat()
    .filter(Boolean);
}

module.exports = {
  Resources: Object.fromEntries(
    Object.entries(ACCESS).map(([name, access]) => [
      `${logicalName(name)}Role`,
      role(name, "lambda.amazonaws.com", statements(name, union(access))),
    ]),
  ),
};
