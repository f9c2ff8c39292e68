import { setTimeout as sleep } from "node:timers/promises";
import { type DeploymentView, type EventPage, MAX_WAIT_SECONDS } from "../api/schemas.ts";
import { hasEnded } from "../model/deployment.ts";
import { UserError } from "../model/errors.ts";
import type { Backend } from "./backend.ts";
import type { Display } from "./display/display.ts";
import { formatDuration } from "./terminal/text.ts";

/** How far to follow: what is there now, to the end, or to the end unless it stops for a person. */
export type Until = "now" | "end" | "approval";

/** On the embedded default, a silence is when to look whether another process has died with the deployment. */
const LOCAL_WAIT_SECONDS = 2;
const SILENCE_MILLISECONDS = 2 * 60_000;
const RECONNECT_MILLISECONDS = 2000;
/** Each attempt has the client's own retries in it: together, about five minutes. */
const RECONNECT_ATTEMPTS = 25;

async function nextPage(
  { client, url }: Backend,
  display: Display,
  query: { cursor?: string; wait: number },
): Promise<EventPage> {
  const { id } = display.progress.subject;
  for (let attempt = 1; ; attempt++) {
    try {
      // A connection that died with a sleeping laptop never answers.
      const patience = url ? AbortSignal.timeout((query.wait + 30) * 1000) : undefined;
      const page = await client.events(id, query, patience);
      if (attempt > 1) display.remark("Connected again.");
      return page;
    } catch (error) {
      if (!url || (error instanceof UserError && error.code !== "failed")) throw error;
      if (attempt === RECONNECT_ATTEMPTS) {
        const remedy = `The deployment goes on: join it again with \`stepwell logs --follow ${id}\`.`;
        throw new UserError(`The connection to ${url} is lost. ${remedy}`, "failed");
      }
      if (attempt === 1) display.remark("The connection is lost, and the deployment goes on. Trying again.");
      await sleep(RECONNECT_MILLISECONDS);
    }
  }
}

/** An installation whose store cannot be written cannot say so, so a silence is remarked on, each time that it doubles. */
function silenceNoter(display: Display): (silent: boolean) => void {
  let [since, threshold] = [Date.now(), SILENCE_MILLISECONDS];
  return (silent) => {
    if (!silent) [since, threshold] = [Date.now(), SILENCE_MILLISECONDS];
    if (Date.now() - since < threshold) return;
    display.remark(`No news for ${formatDuration(threshold)}: a step is slow, or the store cannot be written.`);
    threshold *= 2;
  };
}

/** Feeds a deployment's events to the display, and returns the deployment as it then stands. */
export async function watch(backend: Backend, display: Display, until: Until): Promise<DeploymentView> {
  const { client } = backend;
  const { progress } = display;
  const { id, stack } = progress.subject;
  const patience = backend.url ? MAX_WAIT_SECONDS : LOCAL_WAIT_SECONDS;
  const atGate = (): boolean => until === "approval" && progress.phase?.phase === "approval";
  const noteSilence = silenceNoter(display);
  for (let cursor: string | undefined; ; ) {
    const page = await nextPage(backend, display, { cursor, wait: until === "now" ? 0 : atGate() ? 1 : patience });
    cursor = page.cursor;
    for (const event of page.items) if (!progress.end) display.show(event);
    if (page.done || progress.end || (until === "now" && page.items.length === 0)) break;
    if (atGate() && (await client.getDeployment(id)).status === "awaiting-approval") break;
    if (page.items.length === 0) await backend.recover(stack);
    if (backend.url) noteSilence(page.items.length === 0 && progress.phase?.phase === "apply");
  }

  // Events only inform, and expire: the record has the last word.
  const deployment = await client.getDeployment(id);
  const { status, summary, error, endedAt = Date.now() } = deployment;
  if (!progress.end && hasEnded(status)) display.show({ type: "end", status, summary, error, time: endedAt });
  const { end } = progress;
  return end && !hasEnded(status) ? { ...deployment, status: end.status, summary: end.summary } : deployment;
}
