import { type Deployment, hasEnded, type Status } from "./deployment.ts";

/** Where a deployment stands. It is derived from the record, and finer than the `status` that users see. */
export type Stage =
  /** It is being prepared, or waits for the lock. */
  | "queued"
  /** It holds the lock, and makes the plan that decides whether it needs an approval. */
  | "planning"
  /** It has given the lock up, and has no execution. */
  | "awaiting-approval"
  /** It waits for the lock a second time. */
  | "approved"
  | "running"
  /** It has its verdict, and anyone may commit its journal and free its lock. */
  | "ending"
  | "ended";

export function stageOf({ status, verdict, gated, approval }: Deployment): Stage {
  if (hasEnded(status)) return "ended";
  if (verdict) return "ending";
  if (status === "queued") return approval ? "approved" : "queued";
  if (status === "running") return gated && !approval ? "planning" : "running";
  return "awaiting-approval";
}

interface Rule {
  from: Stage[];
  to: Stage;
  /** The status that it sets, where that does not depend on the outcome. */
  status?: Status;
}

/**
 * Every way in which a deployment moves. None leads back to an earlier stage, so a function that was frozen or called
 * twice finds that its transition no longer applies, and changes nothing.
 */
const TRANSITIONS = {
  start: { from: ["queued"], to: "running", status: "running" },
  plan: { from: ["queued"], to: "planning", status: "running" },
  proceed: { from: ["planning"], to: "running" },
  ask: { from: ["planning"], to: "awaiting-approval", status: "awaiting-approval" },
  approve: { from: ["awaiting-approval"], to: "approved", status: "queued" },
  refuse: { from: ["awaiting-approval"], to: "ending" },
  resume: { from: ["approved"], to: "running", status: "running" },
  withdraw: { from: ["queued", "planning", "awaiting-approval", "approved"], to: "ending" },
  stop: { from: ["queued", "planning", "awaiting-approval", "approved", "running"], to: "ending" },
  end: { from: ["ending"], to: "ended" },
} satisfies Record<string, Rule>;

export type Transition = keyof typeof TRANSITIONS;

/** The record after a transition that sets these fields, or nothing if the transition does not apply. */
export function afterTransition(
  current: Deployment,
  transition: Transition,
  fields: Partial<Deployment>,
): Deployment | undefined {
  const { from, to, status = current.status }: Rule = TRANSITIONS[transition];
  if (!from.includes(stageOf(current))) return undefined;
  const next = { ...current, status, ...fields };
  if (stageOf(next) !== to) throw new Error(`"${transition}" must lead to ${to}, not to ${stageOf(next)}`);
  return next;
}
