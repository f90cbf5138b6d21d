import type { VNode } from "preact";
import type { Call } from "../../../../gen/connectadmin/v1/insight_pb.ts";
import { endOf } from "../../../inspect/insight.ts";
import { href } from "../../data/address.ts";
import { methodOf } from "../../data/counters.ts";
import { Badge } from "../../ui/badge.tsx";
import { callHref, MethodLink } from "../../ui/links.tsx";
import { Card, Notice } from "../../ui/panels.tsx";
import { ago } from "../../ui/time.tsx";
import { reasonOf } from "../calls/call-columns.tsx";

const maxShown = 6;

/** The newest failure of each method and status, so that a noisy one does not hide the others. */
export function FailureFeed({ calls }: { calls: Call[] }): VNode {
  const groups = Map.groupBy(
    calls,
    ({ method, target, code }) => JSON.stringify([method, target, code]),
  );
  return (
    <Card
      title="Latest failures"
      actions={calls.length > 0 && <a href={href(["calls"])}>See all</a>}
    >
      {calls.length === 0 ? <Notice icon="empty" title="No call has failed" /> : (
        <ul class="feed">
          {[...groups].slice(0, maxShown).map(([key, [newest, ...repeats]]) => (
            <li key={key}>
              <header>
                <MethodLink method={methodOf(newest)} />
                {repeats.length > 0 && (
                  <span class="count" title={`with this status, of the latest ${calls.length}`}>
                    ×{repeats.length + 1}
                  </span>
                )}
                <a class="when" href={callHref(newest)}>{ago(endOf(newest))}</a>
              </header>
              <p>
                <Badge status={newest.code} /> {reasonOf(newest)}
              </p>
            </li>
          ))}
        </ul>
      )}
    </Card>
  );
}
