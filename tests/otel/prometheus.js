import assert from "node:assert/strict";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { start } from "../support/program.js";
import { tool } from "../support/tools.js";

/**
 * Starts Prometheus, which scrapes `targets` as the job "app" and evaluates `rules`, the text of a rule
 * file. `api` gives the data of an endpoint, and `query` a result by the value of the label `by`.
 */
export async function startPrometheus(stack, targets, rules = "groups: []") {
  const folder = mkdtempSync(join(tmpdir(), "prometheus-"));
  stack.defer(() => rmSync(folder, { recursive: true }));
  const config = {
    global: { scrape_interval: "1s", evaluation_interval: "1s" },
    rule_files: ["rules.yml"],
    scrape_configs: [{ job_name: "app", static_configs: [{ targets }] }],
  };
  writeFileSync(join(folder, "config.yml"), JSON.stringify(config));
  writeFileSync(join(folder, "rules.yml"), rules);
  const prometheus = stack.use(start(tool("prometheus"), [
    `--config.file=${join(folder, "config.yml")}`,
    `--storage.tsdb.path=${join(folder, "data")}`,
    "--web.listen-address=127.0.0.1:0",
  ]));
  const [, address] = await prometheus.waitFor(/msg="Listening on" address=(\S+)\s/);
  await prometheus.waitFor(/Server is ready/);

  async function api(endpoint, parameters = {}) {
    const url = `http://${address}/api/v1/${endpoint}?${new URLSearchParams(parameters)}`;
    const { data, error } = await (await fetch(url)).json();
    assert.equal(error, undefined, JSON.stringify(parameters));
    return data;
  }
  async function query(query, by) {
    const { result } = await api("query", { query });
    return Object.fromEntries(result.map(({ metric, value }) => [metric[by], Number(value[1])]));
  }
  return { api, query };
}
