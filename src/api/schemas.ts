import { z } from "zod";
import { grantSchema, stackPatternSchema } from "../model/access.ts";
import {
  approvalSchema,
  deploymentSchema,
  kindSchema,
  optionsSchema,
  sha256Schema,
  statusSchema,
  subfolderSchema,
} from "../model/deployment.ts";
import { eventSchema } from "../model/event.ts";
import { resourceSchema } from "../model/resource.ts";
import { secretsProviderSchema } from "../model/snapshot.ts";
import { deploymentIdSchema, type StackId, settingsSchema, stackIdSchema } from "../model/stack.ts";
import { urnSchema } from "../model/urn.ts";
import { propsSchema } from "../model/value.ts";

// Requests are strict, so that a misspelled field is refused. Times are milliseconds since the epoch.

/** Of a JSON request. With base64 and the event around it, this stays under Lambda's 6 MB. */
export const MAX_BODY_BYTES = 4 * 1024 * 1024;
/** Of one part of an export. */
export const MAX_RANGE_BYTES = 4 * 1024 * 1024;
/** Names the snapshot that an export was made from. */
export const VERSION_HEADER = "stepwell-version";
export const MAX_WAIT_SECONDS = 20;

export const errorSchema = z.object({
  error: z.object({
    code: z.enum(["invalid", "not-found", "conflict", "too-large", "unauthorized", "forbidden", "failed"]),
    message: z.string(),
  }),
});

/** A page may be short or empty and still have a `next`. */
export interface Page<T> {
  items: T[];
  next?: string;
  /** In a list that spans stacks: those that are left out, because they cannot be read until they are repaired. */
  damaged?: StackId[];
}

export function pageOf<T>(item: z.ZodType<T>): z.ZodType<Page<T>> {
  return z.object({ items: z.array(item), next: z.string().optional(), damaged: z.array(stackIdSchema).optional() });
}

export const pageQuerySchema = z.strictObject({
  cursor: z.string().max(500).optional(),
  limit: z.coerce.number().int().min(1).max(1000).optional(),
});
export type PageQuery = z.infer<typeof pageQuerySchema>;

// Deployments

export const deploymentViewSchema = deploymentSchema
  .omit({ stackUid: true, bundle: true, inherits: true, seed: true, lockToken: true, base: true, verdict: true })
  .extend({ approval: approvalSchema.omit({ plan: true }).optional() });
export type DeploymentView = z.infer<typeof deploymentViewSchema>;

export const submitSchema = z.strictObject({
  kind: kindSchema.exclude(["edit"]),
  options: optionsSchema.optional(),
  /** Only `up` and its preview need one, once the stack has had an `up`. */
  source: z
    .discriminatedUnion("type", [
      z.strictObject({ type: z.literal("upload"), sha256: sha256Schema, dir: subfolderSchema.optional() }),
      /** A whole Pulumi.yaml with `runtime: yaml`. */
      z.strictObject({ type: z.literal("document"), text: z.string().min(1) }),
      /** The source and config of an earlier deployment of this stack: a rollback. */
      z.strictObject({ type: z.literal("deployment"), id: deploymentIdSchema }),
      /** Refused unless the caller shares the API's process. */
      z.strictObject({ type: z.literal("folder"), path: z.string().min(1) }),
    ])
    .optional(),
  /** The project's runtime. If it is stated, one that cannot run on this host is refused at once. */
  runtime: z.strictObject({ name: z.string().max(100), options: propsSchema.optional() }).optional(),
  message: z.string().max(2000).optional(),
});
export type SubmitRequest = z.input<typeof submitSchema>;

export const historyQuerySchema = pageQuerySchema.extend({
  kind: kindSchema.optional(),
  status: statusSchema.optional(),
});
export type HistoryQuery = z.infer<typeof historyQuerySchema>;

export const eventPageSchema = z.object({
  items: z.array(eventSchema),
  /** Where to go on from. It is the same as before if nothing has happened. */
  cursor: z.string(),
  /** The deployment has ended, and no event is left to read. */
  done: z.boolean(),
});
export type EventPage = z.infer<typeof eventPageSchema>;

export const uploadRequestSchema = z.strictObject({ sha256: sha256Schema, size: z.int().min(1) });

export const uploadTicketSchema = z.object({
  /** Where to PUT the content, unless it is there already. A URL that begins with `/` is the API's own. */
  target: z.object({ url: z.string(), headers: z.record(z.string(), z.string()) }).optional(),
});

// Stacks

export const stackViewSchema = z.object({
  id: stackIdSchema,
  createdAt: z.number(),
  secrets: secretsProviderSchema,
  passphraseStored: z.boolean(),
  settings: settingsSchema,
  /** The last committed snapshot; 0 if there is none. */
  version: z.number(),
  updatedAt: z.number().optional(),
  resourceCount: z.number(),
  pendingCount: z.number(),
  /** The last deployment that held the lock. */
  lastDeployment: deploymentViewSchema.optional(),
  /** The last drift check that came to a result. */
  lastDrift: deploymentViewSchema.optional(),
  /** That check found drift, and no deployment has mended it since. */
  drifted: z.boolean(),
  lockHolder: deploymentViewSchema.optional(),
  queue: z.array(deploymentViewSchema),
  awaitingApproval: z.array(deploymentViewSchema),
  /** Damage keeps its lock from being freed, until the stack is repaired. */
  needsRepair: z.boolean().optional(),
});
export type StackView = z.infer<typeof stackViewSchema>;

export const repairResultSchema = z.object({
  /** What was damaged, and what was done about it. Nothing, if the stack was sound. */
  repairs: z.array(z.string()),
});
export type RepairResult = z.infer<typeof repairResultSchema>;

export const stackDetailSchema = stackViewSchema.extend({
  /** Provider calls whose outcome is unknown, with their inputs masked. */
  pendingOperations: z.array(z.object({ type: z.string(), resource: resourceSchema })),
});
export type StackDetail = z.infer<typeof stackDetailSchema>;

const passphrase = z.string().max(1024);
/** `default`, `passphrase` or an `awskms://` URL. */
const providerName = z.string().min(1).max(2000);

export const createStackSchema = z.strictObject({
  id: stackIdSchema,
  /** A name makes a new key. A provider, as an existing Pulumi.<stack>.yaml has it, is adopted. */
  secretsProvider: z.union([providerName, secretsProviderSchema]).optional(),
  /** Stored with the stack, sealed. The embedded default needs none: it reads its own environment. */
  passphrase: passphrase.optional(),
});
export type CreateStackRequest = z.input<typeof createStackSchema>;

export const createdStackSchema = stackViewSchema.extend({
  /** Where a generated passphrase was kept. */
  keyFile: z.string().optional(),
});
export type CreatedStack = z.infer<typeof createdStackSchema>;

export const renameStackSchema = z.strictObject({ id: stackIdSchema });

const { role, readRole, approval, policyPacks, awsNative } = settingsSchema.shape;

/** A field that is absent stays as it is, and null clears it. */
export const settingsPatchSchema = z.strictObject({
  role: role.nullable(),
  readRole: readRole.nullable(),
  approval: approval.nullable(),
  policyPacks: policyPacks.nullable(),
  awsNative: awsNative.nullable(),
});
export type SettingsPatch = z.infer<typeof settingsPatchSchema>;

// Secrets

export const passphraseSchema = z.strictObject({ passphrase });

/** By a name of the caller's choice, such as the config key, which errors repeat. */
const namedValues = z.record(z.string(), z.string());

export const cryptRequestSchema = z.strictObject({
  values: namedValues,
  /** The config file's provider, where it may differ from the stack's. */
  secrets: secretsProviderSchema.optional(),
});
export type CryptRequest = z.infer<typeof cryptRequestSchema>;

export const cryptResultSchema = z.object({ values: namedValues, secrets: secretsProviderSchema });
export type CryptResult = z.infer<typeof cryptResultSchema>;

export const changeSecretsSchema = z.strictObject({
  secretsProvider: providerName,
  /** The new passphrase. */
  passphrase: passphrase.optional(),
  /** Whether the new passphrase is stored with the stack, sealed. The default is true. */
  storePassphrase: z.boolean().optional(),
  /** The config's ciphertexts, which come back sealed with the new key. */
  config: cryptRequestSchema.optional(),
});
export type ChangeSecretsRequest = z.infer<typeof changeSecretsSchema>;

export const changedSecretsSchema = cryptResultSchema.extend({ keyFile: z.string().optional() });
export type ChangedSecrets = z.infer<typeof changedSecretsSchema>;

// State

export const outputsSchema = z.object({ outputs: propsSchema });

/** What `pulumi stack export` prints. */
export const stateFileSchema = z.looseObject({
  version: z.number(),
  features: z.array(z.string()).optional(),
  deployment: z.record(z.string(), z.unknown()),
});
export type StateFile = z.infer<typeof stateFileSchema>;

export const importSchema = z.strictObject({
  state: z.unknown().optional(),
  /**
   * In place of `state`, for a large one: its JSON, gzipped, then sealed with AES-256-GCM as nonce, ciphertext and tag.
   * State may hold plain secrets, so the key travels only here and is never stored.
   */
  upload: z.strictObject({ sha256: sha256Schema, key: z.base64().length(44) }).optional(),
  /** Takes the state of another stack. */
  force: z.boolean().optional(),
  /** Opens the file's secrets, if they are not sealed with the stack's own key. It is not stored. */
  passphrase: passphrase.optional(),
});

const selection = { urns: z.array(urnSchema).min(1).max(1000).optional(), all: z.boolean().optional() };

export const stateEditSchema = z.discriminatedUnion("type", [
  z.strictObject({
    type: z.literal("delete"),
    ...selection,
    /** Chooses among entries that share a URN. */
    id: z.string().optional(),
    /** Deletes protected resources too, and those whose update or delete is pending. */
    force: z.boolean().optional(),
    targetDependents: z.boolean().optional(),
  }),
  z.strictObject({ type: z.enum(["protect", "unprotect", "taint", "untaint"]), ...selection }),
  z.strictObject({ type: z.literal("rename"), urn: urnSchema, name: z.string().min(1).max(2000) }),
]);
export type StateEditRequest = z.input<typeof stateEditSchema>;

export const editResultSchema = z.object({
  deployment: deploymentViewSchema,
  /** How many resources were imported or edited. */
  count: z.number(),
  warnings: z.array(z.string()),
});
export type EditResult = z.infer<typeof editResultSchema>;

export const resourceQuerySchema = pageQuerySchema.extend({
  stack: stackPatternSchema.optional(),
  /** In `type`, `name` and the value of a `where`, `*` matches anything. */
  type: z.string().max(500).optional(),
  name: z.string().max(500).optional(),
  /** Each is `<path>`, `<path>=<value>` or `<path>!=<value>`, on outputs and then inputs. All must hold. */
  where: z.union([z.string().max(1000), z.array(z.string().max(1000)).max(20)]).optional(),
});
export type ResourceQuery = z.infer<typeof resourceQuerySchema>;

export const matchSchema = z.object({ stack: stackIdSchema, resource: resourceSchema });
export type Match = z.infer<typeof matchSchema>;

// Tokens

export const whoamiSchema = grantSchema.extend({
  actor: z.string(),
  expiresAt: z.number().optional(),
  host: z.enum(["lambda", "local"]),
});
export type Whoami = z.infer<typeof whoamiSchema>;

export const tokenNameSchema = z
  .string()
  .regex(/^[A-Za-z0-9][\w.@-]{0,63}$/, "expected 1 to 64 letters, digits, hyphens, underscores, periods or @");

export const createTokenSchema = z.strictObject({
  /** Unique, and what history shows as the actor. */
  name: tokenNameSchema,
  ...grantSchema.shape,
  /** The default is 90 days, or as long as the caller's own token lasts if that is less. */
  expiresInSeconds: z
    .int()
    .min(1)
    .max(366 * 24 * 60 * 60, "a token lasts at most 366 days")
    .optional(),
});
export type CreateTokenRequest = z.infer<typeof createTokenSchema>;

export const tokenViewSchema = grantSchema.extend({
  name: z.string(),
  createdBy: z.string(),
  createdAt: z.number(),
  expiresAt: z.number(),
});
export type TokenView = z.infer<typeof tokenViewSchema>;

/** `token` is shown this once. */
export const createdTokenSchema = tokenViewSchema.extend({ token: z.string() });
export type CreatedToken = z.infer<typeof createdTokenSchema>;
