import type { Op, Summary } from "../model/change.ts";
import type { Resource } from "../model/resource.ts";
import { isRoot, type PendingOperation, type Snapshot } from "../model/snapshot.ts";
import { place, remove, retire } from "./edits.ts";
import type { Entry, Journal, Removal, Step, StepResult } from "./journal.ts";
import { rank } from "./order.ts";
import { State } from "./state.ts";

const PENDING_TYPE = { create: "creating", update: "updating", delete: "deleting" } as const;

/**
 * A snapshot with a journal applied, entry by entry. It never looks inside a property, so it works on sealed entries
 * as well as on open ones: finishing a deployment needs no key.
 */
export class Fold {
  readonly state: State;
  readonly summary: Summary = { counts: {}, outputsChanged: false };
  /** Of the base snapshot, by index. */
  readonly pending: Map<number, PendingOperation>;
  private readonly unknown: PendingOperation[] = [];
  /** Whether there is anything to commit. */
  changed = false;

  constructor(
    private readonly base: Snapshot,
    private readonly deployment: string,
  ) {
    this.state = new State(base.resources);
    this.pending = new Map(base.pending_operations.entries());
  }

  apply(entry: Exclude<Entry, { kind: "step" }>): void {
    const { state } = this;
    if ("op" in entry) this.count(entry.op);
    switch (entry.kind) {
      case "keep":
        state.markFresh(entry.slot);
        return;
      case "skip":
      case "ack":
      case "pass":
      case "failure":
        return;
      case "put":
      case "adopt":
        place(state, entry.slot, entry.resource, entry.replaces);
        break;
      case "amend":
        state.set(entry.slot, entry.resource);
        break;
      case "drop":
        this.retire(entry);
        break;
      case "refresh":
        if (entry.gone) remove(state, entry.slot);
        else if (entry.resource) state.set(entry.slot, entry.resource);
        else return;
        break;
      case "outputs":
        state.set(entry.slot, { ...state.get(entry.slot), outputs: entry.outputs });
        this.summary.outputsChanged ||= isRoot(state.get(entry.slot));
        break;
      case "settle":
        this.pending.delete(entry.pending);
        break;
      default:
        entry satisfies never;
    }
    this.changed = true;
  }

  complete(step: Step, result: StepResult): void {
    if (result.status === "skipped") return;
    if (step.resumes !== undefined) this.pending.delete(step.resumes);
    this.changed ||= result.status !== "failed" || step.resumes !== undefined;
    if (result.status === "failed") return;
    if (result.status === "unknown") {
      const attempt = { ...step.attempt, progress: result.progress ?? step.attempt.progress };
      const stepwell = { deployment: this.deployment, step: step.id, attempt };
      this.unknown.push({ resource: step.resource, type: PENDING_TYPE[step.action], stepwell });
      return;
    }
    if (result.status === "done") this.count(step.op);
    if (step.action === "create") place(this.state, step.slot, resulting(step.resource, result), step.replaces);
    else if (step.action === "update") place(this.state, step.slot, resulting(step.resource, result, step.old));
    else if (result.status === "done") this.retire(step);
  }

  snapshot(): Snapshot {
    const resources = [...rank(this.state).keys()].map((slot) => this.state.get(slot));
    return { ...this.base, resources, pending_operations: [...this.pending.values(), ...this.unknown] };
  }

  private retire({ slot, beforeReplace, takes = [] }: Removal): void {
    for (const taken of takes) {
      retire(this.state, taken.slot, beforeReplace);
      this.count(taken.op);
    }
    retire(this.state, slot, beforeReplace);
  }

  private count(op: Op | undefined): void {
    if (op) this.summary.counts[op] = (this.summary.counts[op] ?? 0) + 1;
  }
}

/** The entry that a create, or with `old` an update, has made. Half an update keeps the old inputs, to be tried again. */
export function resulting(goal: Resource, result: Extract<StepResult, { outputs: unknown }>, old?: Resource): Resource {
  const partial = result.status === "partial";
  return {
    ...goal,
    id: old ? old.id : result.id,
    inputs: old && partial ? old.inputs : goal.inputs,
    outputs: result.outputs,
    initErrors: partial ? result.reasons : undefined,
    refreshBeforeUpdate: (!partial && result.refreshBeforeUpdate) || undefined,
    created: old ? old.created : result.time,
    modified: result.time,
  };
}

/**
 * Pure, and valid at every prefix of a journal. A result is applied where its intent stands: whatever depends on it
 * was journaled only once the result was durable. A step with no result becomes a pending operation.
 */
export function fold(base: Snapshot, journal: Journal, deployment: string): Fold {
  const folded = new Fold(base, deployment);
  for (const entry of journal.entries) {
    if (entry.kind !== "step") folded.apply(entry);
    else folded.complete(entry.step, journal.results.get(entry.step.id) ?? { status: "unknown", message: "no result" });
  }
  return folded;
}
