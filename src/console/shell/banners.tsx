import type { VNode } from "preact";
import { baseUrl } from "../data/address.ts";
import { connection, pulse, restartedAt } from "../data/pulse.ts";
import { relay } from "../data/relay.ts";
import { useStore } from "../data/store.ts";
import { paused } from "../data/waiting.ts";
import { Icon } from "../ui/icon.tsx";
import { Notice } from "../ui/panels.tsx";
import { clockTime, utcTime } from "../ui/time.tsx";

/** Says when what is on the page is not the present, or not the process that it was. */
export function Banners(): VNode | null {
  const { time, trouble } = useStore(pulse);
  const state = useStore(connection);
  const restart = useStore(restartedAt);
  const dumpTime = useStore(relay)?.dumpTime;
  if (useStore(paused)) {
    return (
      <div class="banner info" role="status">
        <Icon name="pause" />
        <p>
          <strong>Paused.</strong> {time > 0 && `The figures are from ${clockTime(time)}.`}
        </p>
        <button type="button" onClick={() => paused.set(false)}>Resume</button>
      </div>
    );
  }
  if (state === "connecting") {
    return <div class="loading" role="progressbar" aria-label="Connecting" />;
  }
  if (state === "unreachable") {
    return time === 0
      ? (
        <Notice icon="unplugged" tone="bad" title={`Cannot reach ${baseUrl}`}>
          The last try failed: {trouble}. The console keeps trying.
        </Notice>
      )
      : (
        <div class="banner bad" role="alert">
          <Icon name="unplugged" />
          <p>
            <strong>Unreachable:</strong> {trouble}. This is the last known state, from{" "}
            {clockTime(time)}. The console keeps trying.
          </p>
        </div>
      );
  }
  if (dumpTime) {
    return (
      <div class="banner info" role="status">
        <Icon name="clock" />
        <p>
          <strong>Dump of {utcTime(dumpTime)}.</strong> Ages are counted from then.
        </p>
      </div>
    );
  }
  return restart === undefined ? null : (
    <div class="banner warn" role="status">
      <Icon name="warning" />
      <p>
        <strong>A new process answers since {clockTime(restart)}.</strong>{" "}
        The server restarted, or a load balancer chose another. Counts and ids are the new one’s.
      </p>
      <button type="button" onClick={() => restartedAt.set(undefined)}>
        Dismiss
      </button>
    </div>
  );
}
