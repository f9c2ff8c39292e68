import type { Deployment } from "../model/deployment.ts";
import { UserError } from "../model/errors.ts";
import type { DeploymentId, Head, Stack } from "../model/stack.ts";
import type { Store } from "./records.ts";
import { deleteStackIf, updateStackIfAny } from "./stacks.ts";

// The lock, its queue and the head share the stack's item, so each change here is one conditional write. Every
// acquisition gets the next fencing token, and only its bearer may renew the lock, commit or release it. A deployment's
// id would not do: one that needs an approval takes the lock twice, and a function of its first execution may wake
// during the second.

/** Longer than any pause between a deployment's functions. A holder that is silent for this long can be taken over. */
export const LEASE_MS = 5 * 60_000;
const MAX_QUEUE = 100;

type Contender = Pick<Deployment, "id" | "stack" | "stackUid" | "approval">;
export type Holder = Contender & Pick<Deployment, "lockToken">;

/** A stack that was made again under the same name is not the contender's. */
async function change(
  store: Store,
  who: Contender,
  edit: (stack: Stack) => Stack | undefined,
): Promise<Stack | undefined> {
  const stack = await updateStackIfAny(store, who.stack, (found) =>
    found.uid === who.stackUid ? edit(found) : undefined,
  );
  return stack?.uid === who.stackUid ? stack : undefined;
}

export function holds(stack: Stack | undefined, who: Holder): boolean {
  return stack?.lock?.holder === who.id && stack.lock.token === who.lockToken;
}

/** The contender with its token, if the lock is its present execution's. A repeat of a call gets the same token. */
export function asHolder<Who extends Contender>({ lock }: Stack, who: Who): (Who & Holder) | undefined {
  const own = lock?.holder === who.id && !!lock.approved === !!who.approval?.decision;
  return own ? { ...who, lockToken: lock.token } : undefined;
}

export function checkRoomInQueue(stack: Stack): void {
  if (stack.queue.length >= MAX_QUEUE) {
    throw new UserError(`${MAX_QUEUE} deployments already wait for ${stack.id}, which is the limit`, "conflict");
  }
}

/** Puts the contender last in line, or with `first` ahead of all who wait. */
export async function enqueue(store: Store, who: Contender, { first = false } = {}): Promise<void> {
  await change(store, who, (stack) => {
    if (stack.lock?.holder === who.id || stack.queue.includes(who.id)) return undefined;
    return { ...stack, queue: first ? [who.id, ...stack.queue] : [...stack.queue, who.id] };
  });
}

/**
 * Takes the lock if it is free and the contender is first in line. An approved deployment also takes it from its own
 * first execution. Returns the stack as it then is.
 */
export function acquire(store: Store, who: Contender, lease = LEASE_MS): Promise<Stack | undefined> {
  const approved = !!who.approval?.decision || undefined;
  return change(store, who, (stack) => {
    const { lock, queue, lastLockToken = 0 } = stack;
    const available = lock ? lock.holder === who.id && approved && !lock.approved : queue[0] === who.id;
    if (!available) return undefined;
    const token = lastLockToken + 1;
    return {
      ...stack,
      queue: queue.filter((id) => id !== who.id),
      lock: { holder: who.id, token, approved, leaseUntil: store.clock.now() + lease },
      lastLockToken: token,
    };
  });
}

/** Extends the lease once a third of it is used. Returns the stack if the holder still has its lock. */
export async function renew(store: Store, who: Holder): Promise<Stack | undefined> {
  const stack = await change(store, who, (found) => {
    const now = store.clock.now();
    if (!found.lock || !holds(found, who) || found.lock.leaseUntil - now > (LEASE_MS * 2) / 3) return undefined;
    return { ...found, lock: { ...found.lock, leaseUntil: now + LEASE_MS } };
  });
  return holds(stack, who) ? stack : undefined;
}

/** What changes together with the head. */
export type Commit = { head?: Head } & Partial<
  Pick<Stack, "secrets" | "sealedPassphrase" | "lastDeployment" | "lastUp" | "lastGoodUp">
>;

function follows(head: Head, stack: Stack): boolean {
  return head.version === (stack.head?.version ?? 0) + 1;
}

/**
 * Frees the lock and applies the commit, in one write. It does neither unless the token is the lock's, and the new head
 * follows the stack's. Returns the stack as it then is.
 */
export function release(store: Store, who: Holder, commit?: Commit): Promise<Stack | undefined> {
  return change(store, who, (stack) =>
    holds(stack, who) && (!commit?.head || follows(commit.head, stack))
      ? { ...stack, ...commit, lock: undefined }
      : undefined,
  );
}

/** Leaves the queue, and frees the lock whatever its token. Only for a deployment that will never commit again. */
export async function leave(store: Store, who: Contender): Promise<void> {
  await change(store, who, (stack) =>
    stack.lock?.holder === who.id || stack.queue.includes(who.id) ? without(stack, who.id) : undefined,
  );
}

/** Takes the first at a stack's lock away, unless the lock has been acquired since the stack was `seen`. */
export async function evict(store: Store, seen: Stack, id: DeploymentId): Promise<void> {
  await change(store, { id, stack: seen.id, stackUid: seen.uid }, (stack) =>
    stack.lastLockToken === seen.lastLockToken ? without(stack, id) : undefined,
  );
}

function without(stack: Stack, id: DeploymentId): Stack {
  const lock = stack.lock?.holder === id ? undefined : stack.lock;
  return { ...stack, lock, queue: stack.queue.filter((other) => other !== id) };
}

/** Puts a head in place of a damaged one, whoever holds the lock. A holder then commits onto the new head. */
export async function replaceHead(store: Store, who: Contender, head: Head, secrets: Stack["secrets"]): Promise<void> {
  await change(store, who, (stack) =>
    follows(head, stack) ? { ...stack, head, secrets, lastDeployment: who.id } : undefined,
  );
}

/** Deletes the stack, but only for the holder of its lock. Whoever was queued then fails, and says that it is gone. */
export async function deleteHeldStack(store: Store, who: Holder): Promise<void> {
  if (await deleteStackIf(store, who.stack, (stack) => holds(stack, who))) return;
  throw new UserError(`The lock of ${who.stack} was lost. Nothing has changed; try again.`, "conflict");
}
