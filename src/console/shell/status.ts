import { useEffect } from "preact/hooks";
import type { Fault } from "../../inspect/diagnosis/finding.ts";
import { baseUrl } from "../data/address.ts";
import { connection } from "../data/pulse.ts";
import { relay } from "../data/relay.ts";
import { useStore } from "../data/store.ts";
import { isComplete, ongoing, survey } from "../data/survey.ts";
import { paused } from "../data/waiting.ts";
import { iconPaths } from "../ui/icon.tsx";
import type { Tone } from "../ui/panels.tsx";

const states = {
  connecting: ["Connecting", "neutral"],
  live: ["Live", "good"],
  dump: ["Dump", "neutral"],
  paused: ["Paused", "info"],
  refused: ["Locked", "warn"],
  unreachable: ["Unreachable", "bad"],
} as const;

const colours = {
  good: "#12915b",
  warn: "#d98a06",
  bad: "#dc3545",
  info: "#3b63f3",
  neutral: "#7b8494",
};

export function severityTone(faults: Fault[]): Tone {
  if (faults.length === 0) return "good";
  return faults.some(({ cause }) => cause.severity === "error") ? "bad" : "warn";
}

/** How things stand. The tab's title and icon say it too, for when the console is left open. */
export function useStatus(): { name: string; label: string; tone: Tone; faults: Fault[] } {
  const state = useStore(connection);
  const { target, dumpTime } = useStore(relay) ?? {};
  const name = target || baseUrl.replace(/^\w+:\/\//, "");
  const [label, tone] =
    states[useStore(paused) ? "paused" : dumpTime && state === "live" ? "dump" : state];
  const found = useStore(survey);
  const faults = found && state !== "refused" ? ongoing(found.faults) : [];
  const verdict = faults.length > 0 || found && isComplete(found)
    ? severityTone(faults)
    : "neutral";
  const prefix = label !== "Live" ? `${label} · ` : faults.length ? `(${faults.length}) ` : "";
  const colour = colours[label === "Live" ? verdict : tone];
  useEffect(() => {
    document.title = `${prefix}${name} · connect-admin`;
    const icon = `<svg xmlns="http://www.w3.org/2000/svg" viewBox="-2 -2 24 24">` +
      `<rect x="-2" y="-2" width="24" height="24" rx="6" fill="${colour}"/>` +
      `<path d="${iconPaths.pulse}" fill="none" stroke="#fff" stroke-width="2"/></svg>`;
    document.querySelector("link")!.href = `data:image/svg+xml,${encodeURIComponent(icon)}`;
  }, [prefix, name, colour]);
  return { name, label, tone, faults };
}
