import { readdir, stat } from "node:fs/promises";
import { basename, dirname, join, resolve } from "node:path";
import { UserError } from "../model/errors.ts";
import { nameSchema } from "../model/stack.ts";
import type { Props } from "../model/value.ts";
import { type Declaration, readDeclarations } from "./declarations.ts";
import { child, isNull, type MapNode, type Node, parseTree, readSource } from "./document.ts";
import { type PackageDeclaration, type PluginPath, readPackages, readPlugins } from "./plugins.ts";
import { plainData, Shape } from "./shape.ts";
import { errorAt, quote, throwProblems } from "./source.ts";
import { nearest } from "./suggest.ts";

export interface Project {
  name: string;
  description?: string;
  /** These three are absolute. */
  dir: string;
  file: string;
  stackConfigDir: string;
  runtime: { name: string; options: Props };
  /** As written: relative to `dir`. */
  main?: string;
  plugins: { providers: PluginPath[] };
  packages: PackageDeclaration[];
  config: Declaration[];
  /** `options.refresh: always`: every preview, up and destroy begins with a refresh. */
  refresh: boolean;
  /** The whole file, which for `runtime: yaml` is the program too. */
  document: MapNode;
}

export const PROJECT_KEYS: readonly string[] = [
  ...["name", "runtime", "main", "description", "author", "website", "license", "template", "config"],
  ...["stackConfigDir", "backend", "options", "packages", "plugins", "requiredPulumiVersion"],
];

/** The release of Pulumi whose behaviour Stepwell follows. */
export const PULUMI_VERSION = "3.260.0";

/** The project in this folder, or in the nearest one above it. */
export async function findProject(cwd: string): Promise<Project> {
  const start = resolve(cwd);
  if (!(await stat(start).catch(() => undefined))?.isDirectory())
    throw new UserError(`${start} is not a folder`, "not-found");
  for (let dir = start; ; dir = dirname(dir)) {
    const file = await findFile(dir, "Pulumi");
    if (file) return readProject(file);
    if (dir === dirname(dir)) {
      await refuseMiscased(start, "");
      const remedy = "Go to a project's folder, name one with --cwd, or start one with `stepwell new`.";
      throw new UserError(`no Pulumi.yaml in ${start} or any folder above it. ${remedy}`, "not-found");
    }
  }
}

export async function loadProject(dir: string): Promise<Project> {
  const file = await findFile(resolve(dir), "Pulumi");
  if (file) return readProject(file);
  await refuseMiscased(resolve(dir), "");
  throw new UserError(`no Pulumi.yaml in ${dir}: name the folder that holds the project`, "not-found");
}

/** The one file of this name in any of the formats. Of two, one would be ignored. */
export async function findFile(dir: string, stem: string): Promise<string | undefined> {
  const found: string[] = [];
  for (const name of [`${stem}.yaml`, `${stem}.yml`, `${stem}.json`]) {
    if (await stat(join(dir, name)).catch(() => undefined)) found.push(name);
  }
  if (found.length > 1) throw new UserError(`${dir} holds both ${found.join(" and ")}: keep one of them`);
  return found[0] && join(dir, found[0]);
}

/** Where names are case-sensitive, `pulumi.dev.YAML` is another file, and would be passed over in silence. */
export async function refuseMiscased(dir: string, middle: string): Promise<void> {
  for (const name of await readdir(dir).catch(() => [])) {
    const [, found = "", extension] = /^pulumi(\..+)?(\.ya?ml|\.json)$/i.exec(name) ?? [];
    if (extension && found === middle)
      throw new UserError(`rename ${join(dir, name)} to Pulumi${middle}${extension.toLowerCase()}`);
  }
}

async function readProject(file: string): Promise<Project> {
  const dir = dirname(file);
  const document = parseTree(await readSource(file, basename(file)));
  if (document.kind !== "map") throw errorAt(document, 'a project file is a map with at least "name" and "runtime"');

  const shape = new Shape();
  const get = (key: string): Node | undefined => (isNull(child(document, key)) ? undefined : child(document, key));
  const name = readName(shape, document);
  const runtime = readRuntime(shape, document);
  const { packages, local } = readPackages(shape, get("packages"), dir);

  // Before there was project-level config, `config` named the folder of the stacks' files.
  const oldConfigDir = get("config")?.kind === "scalar" ? get("config") : undefined;
  if (oldConfigDir && get("stackConfigDir"))
    shape.problem(oldConfigDir, "config must be a map, since stackConfigDir is set");

  const project: Project = {
    name,
    description: shape.text(get("description"), "description"),
    dir,
    file,
    stackConfigDir: resolve(dir, shape.text(get("stackConfigDir") ?? oldConfigDir, "stackConfigDir") ?? "."),
    runtime,
    main: shape.text(get("main"), "main"),
    plugins: { providers: [...readPlugins(shape, get("plugins"), dir), ...local] },
    packages,
    config: oldConfigDir ? [] : readDeclarations(shape, name, get("config")),
    refresh: readRefresh(shape, get("options")),
    document,
  };
  checkOtherKeys(shape, document, runtime.name);
  await checkPulumiVersion(shape, get("requiredPulumiVersion"));
  throwProblems(shape.problems);
  return project;
}

function readName(shape: Shape, document: MapNode): string {
  const node = child(document, "name");
  if (isNull(node)) shape.problem(document, 'the project has no "name"');
  const name = shape.text(node, "name");
  if (node && name !== undefined && !nameSchema.safeParse(name).success) {
    shape.problem(node, "a project's name has 1 to 100 unaccented letters, digits, hyphens, underscores or periods");
  }
  return name ?? "";
}

function readRuntime(shape: Shape, document: MapNode): Project["runtime"] {
  const node = child(document, "runtime");
  const { name, options } =
    node?.kind === "map" ? shape.fields(node, "runtime", ["name", "options"]) : { name: node, options: undefined };
  if (isNull(name)) shape.problem(node ?? document, 'the project has no "runtime": add one, such as nodejs or yaml');
  const entries = shape.entries(options, "the runtime's options").map(({ key, value }) => [key.text, plainData(value)]);
  return { name: shape.text(name, "runtime") ?? "", options: Object.fromEntries(entries) };
}

function readRefresh(shape: Shape, options: Node | undefined): boolean {
  const { refresh } = shape.fields(options, "options", ["refresh"]);
  const always = shape.text(refresh, "refresh") === "always";
  if (refresh && !always) shape.problem(refresh, 'options.refresh can only be "always"');
  return always;
}

/** Other tools keep keys of their own in this file, so only one that looks like a slip is a mistake. */
function checkOtherKeys(shape: Shape, document: MapNode, runtime: string): void {
  for (const [name, { key }] of document.entries) {
    // These are keys of a YAML program too, which takes them in any case.
    if (runtime === "yaml" && /^(?:config|description)$/i.test(name)) continue;
    const near = PROJECT_KEYS.includes(name) ? undefined : nearest(name, PROJECT_KEYS);
    if (near) shape.problem(key, `unknown key ${quote(name)}. Did you mean ${quote(near)}?`);
    if (name === "backend") {
      // Going on with an empty state would make a second copy of everything that the backend knows.
      const remedy = "Bring each stack over with `pulumi stack export` and `stepwell stack import`, and remove the key";
      shape.problem(key, `"backend" is not supported: Stepwell keeps state in its own store. ${remedy}`);
    }
  }
}

export async function checkPulumiVersion(shape: Shape, node: Node | undefined): Promise<void> {
  const range = shape.text(node, "the version range");
  if (!node || range === undefined) return;
  const { default: semver } = await import("semver");
  if (!semver.validRange(range)) shape.problem(node, `${quote(range)} is not a version range, such as ">=3.100.0"`);
  else if (!semver.satisfies(PULUMI_VERSION, range)) {
    shape.problem(node, `the project requires Pulumi ${range}, and Stepwell behaves as ${PULUMI_VERSION}`);
  }
}
