import type { ComponentChildren, VNode } from "preact";
import { baseUrl } from "../data/address.ts";
import { connection, outage, pulse } from "../data/pulse.ts";
import { relay } from "../data/relay.ts";
import { isCrowded, isLive, maxBehindBalancer, restartedAt } from "../data/roster.ts";
import { type Obstacle, obstacle, recentObstacle } from "../data/sightings.ts";
import { useStore } from "../data/store.ts";
import { paused } from "../data/waiting.ts";
import { failureText } from "../ui/failure-text.ts";
import { Icon, type IconName } from "../ui/icon.tsx";
import { instanceName, instanceNames } from "../data/instance-name.ts";
import { Notice, type Tone } from "../ui/panels.tsx";
import { clockTime, utcTime } from "../ui/time.tsx";

const obstacles: Record<Obstacle["kind"], string> = {
  "refusal":
    "Another process at this address refuses the token. Give them all one, with access.token.",
  "proxy error": "The proxy answers some requests with an error, so a process may be down.",
  "silence": "Some requests get no answer, so a process may hang.",
};

interface BannerProps {
  tone: Tone;
  icon: IconName;
  title: string;
  action?: [label: string, act: () => void];
  children: ComponentChildren;
}

function Banner({ tone, icon, title, action, children }: BannerProps): VNode {
  return (
    <div class={`banner ${tone}`} role={tone === "bad" ? "alert" : "status"}>
      <Icon name={icon} />
      <p>
        <strong>{title}</strong> {children}
      </p>
      {action && <button type="button" onClick={action[1]}>{action[0]}</button>}
    </div>
  );
}

/** Says when what is on the page is not the present, not the whole, or not the process that it was. */
export function Banners(): VNode | null {
  const { time } = useStore(pulse);
  const trouble = useStore(outage)?.trouble.error.rawMessage;
  const state = useStore(connection);
  const restart = useStore(restartedAt);
  const dumpTime = useStore(relay)?.dumpTime;
  if (useStore(paused)) {
    return (
      <Banner
        tone="info"
        icon="pause"
        title="Paused."
        action={["Resume", () => paused.set(false)]}
      >
        {time > 0 && `The figures are from ${clockTime(time)}.`}
      </Banner>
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
        <Banner tone="bad" icon="unplugged" title="Unreachable:">
          {trouble}. This is the last known state, from {clockTime(time)}. The console keeps trying.
        </Banner>
      );
  }
  return (
    <>
      {dumpTime && (
        <Banner tone="info" icon="clock" title={`Dump of ${utcTime(dumpTime)}.`}>
          Ages are counted from then.
        </Banner>
      )}
      {restart !== undefined && (
        <Banner
          tone="warn"
          icon="warning"
          title={`A new process answers since ${clockTime(restart)}.`}
          action={["Dismiss", () => restartedAt.set(undefined)]}
        >
          The server restarted, or a load balancer chose another. Counts and ids are the new one’s.
        </Banner>
      )}
      <OutOfReach />
    </>
  );
}

/** The processes that are behind the address, and are not in the figures. */
function OutOfReach(): VNode | null {
  const { replicas, sole } = useStore(pulse);
  useStore(obstacle);
  const hasTooMany = useStore(isCrowded);
  const lost = replicas.filter((replica) => !isLive(replica));
  if (sole?.trouble) {
    return (
      <Banner tone="bad" icon="unplugged" title={`${instanceName(sole.id)} cannot be read:`}>
        {failureText(sole.trouble.error)}.{" "}
        {sole.time > 0 && `This is its last known state, from ${clockTime(sole.time)}.`}
      </Banner>
    );
  }
  const blocked = recentObstacle();
  const reasons = [
    lost.length > 0 && `No answer from ${instanceNames(lost.map(({ id }) => id))}.`,
    blocked && obstacles[blocked],
    hasTooMany &&
    `More than ${maxBehindBalancer} answer here, and the page reads no more. connect-admin TARGET ui does.`,
  ].filter(Boolean);
  return reasons.length === 0
    ? null
    : (
      <Banner tone="warn" icon="unplugged" title="Not every instance is in these figures.">
        {reasons.join(" ")}
      </Banner>
    );
}
