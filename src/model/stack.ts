import { z } from "zod";
import { secretsProviderSchema } from "./snapshot.ts";

/** What programs see as their organization, as on Pulumi's self-managed backends. */
export const ORGANIZATION = "organization";

export const nameSchema = z
  .string()
  .regex(/^(?!\.+$)[\w.-]{1,100}$/, "a name has 1 to 100 letters, digits, hyphens, underscores or periods");

/** `<project>/<stack>`, such as `shop/prod`. */
export const stackIdSchema = z
  .string()
  .refine((id) => {
    const names = id.split("/");
    return names.length === 2 && names.every((name) => nameSchema.safeParse(name).success);
  }, "expected <project>/<stack>, each of 1 to 100 letters, digits, hyphens, underscores or periods")
  .brand<"StackId">();
export type StackId = z.infer<typeof stackIdSchema>;

export function splitStackId(id: StackId): { project: string; stack: string } {
  const [project = "", stack = ""] = id.split("/");
  return { project, stack };
}

export const deploymentIdSchema = z
  .string()
  .regex(/^[0-9a-f]{20}$/, "a deployment id has 20 hexadecimal digits")
  .brand<"DeploymentId">();
export type DeploymentId = z.infer<typeof deploymentIdSchema>;

const roleArn = z.string().regex(/^arn:[\w-]+:iam::\d{12}:role\/.+$/, "expected the ARN of an IAM role");

export const settingsSchema = z.strictObject({
  /** The role whose credentials the stack's program and plugins get on AWS. */
  role: roleArn.optional(),
  /** Takes the place of `role` in previews and drift checks. */
  readRole: roleArn.optional(),
  /** When an `up` or `destroy` waits for a person. The default is never. */
  approval: z.enum(["never", "destructive", "always"]).optional(),
  /** Folders of policy packs, relative to the project, that every preview and `up` must pass. */
  policyPacks: z.array(z.string().max(500)).max(20).optional(),
  /** Who serves `@pulumi/aws-native` resources. The default is the built-in Cloud Control provider. */
  awsNative: z.enum(["built-in", "plugin"]).optional(),
});
export type Settings = z.infer<typeof settingsSchema>;

export const headSchema = z.object({
  /** Counts the stack's snapshots, from 1. */
  version: z.number(),
  /** The snapshot's key among the blobs. */
  blob: z.string(),
  deployment: deploymentIdSchema,
  time: z.number(),
  resources: z.number(),
  pending: z.number(),
});
export type Head = z.infer<typeof headSchema>;

/** Lock, queue and head share this one item, so that a commit is fenced by its own condition. */
export const stackSchema = z.object({
  id: stackIdSchema,
  /** Outlives a rename, and differs for a stack made again under an old name. History and snapshots hang on it. */
  uid: z.string(),
  createdAt: z.number(),
  secrets: secretsProviderSchema,
  /** The stack's passphrase, sealed by the installation's key. */
  sealedPassphrase: z.string().optional(),
  settings: settingsSchema,
  head: headSchema.optional(),
  lock: z
    .object({
      holder: deploymentIdSchema,
      /** The fencing token of this acquisition. */
      token: z.number().optional(),
      /** It was taken by the execution that an approval starts. */
      approved: z.boolean().optional(),
      leaseUntil: z.number(),
    })
    .optional(),
  /** Counts the acquisitions of the lock. */
  lastLockToken: z.number().optional(),
  /** Who waits for the lock, first in line first. */
  queue: z.array(deploymentIdSchema),
  /** The last deployment that held the lock. */
  lastDeployment: deploymentIdSchema.optional(),
  /** The last `up` that succeeded. */
  lastGoodUp: deploymentIdSchema.optional(),
  /** The last `up` that changed state. Its source serves a refresh, destroy or drift check that brings none. */
  lastUp: deploymentIdSchema.optional(),
});
export type Stack = z.infer<typeof stackSchema>;
