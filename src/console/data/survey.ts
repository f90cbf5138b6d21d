/** Reads every admin service now and then, for the findings. */
import { diagnose } from "../../inspect/diagnosis/diagnose.ts";
import type { Finding } from "../../inspect/diagnosis/finding.ts";
import { inspect, type Inspection } from "../../inspect/inspection.ts";
import { fetchCsdsJson } from "../../inspect/xds.ts";
import type { ReadOptions } from "../../inspect/channelz.ts";
import { poll } from "./poll.ts";
import { relay } from "./relay.ts";
import { Store } from "./store.ts";
import { jsonTransport, transport } from "./transport.ts";

/** Each socket and subchannel costs a call, so a large process is only sampled. */
export const surveyLimits = { maxChannels: 200, maxSockets: 100 };
const intervalMs = 3000;

export const survey = new Store<(Inspection & { findings: Finding[] }) | undefined>(undefined);

export function followSurvey(): Promise<void> {
  return poll(read, intervalMs, new AbortController().signal, ({ value }) => {
    if (value) survey.set(value);
  });
}

async function read(options: ReadOptions): Promise<Inspection & { findings: Finding[] }> {
  const csds = () => fetchCsdsJson(jsonTransport, options);
  const found = await inspect(transport, { ...options, ...surveyLimits, csds });
  // Findings must not vanish just because the target did.
  const { channelz, insight } = found;
  if (channelz.state === "unreachable" && insight.state !== "ok") {
    throw channelz.error;
  }
  return { ...found, findings: diagnose({ ...found, time: relay.value?.dumpTime ?? found.time }) };
}
