import { expect, test } from "vitest";
import { filesProject } from "../../support/files-plugin.ts";

test("a pending create can be discarded although its plugin no longer loads", async () => {
  const box = await filesProject(`new files.File("db", { faults: { create: "die-before" } });`);
  await box.ok("stack init dev");
  await box.run("up -yf");
  await box.write({ "Pulumi.yaml": "name: shop\nruntime: nodejs\n" });
  await box.ok("state resolve urn:pulumi:dev::shop::files:index:File::db --discard --force --yes");
  expect(JSON.parse(await box.ok("stack export")).deployment.pending_operations ?? []).toEqual([]);
});
