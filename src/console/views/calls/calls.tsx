import type { VNode } from "preact";
import { countersOf } from "../../data/counters.ts";
import { pulse } from "../../data/pulse.ts";
import { useStore } from "../../data/store.ts";
import { Loaded } from "../../ui/loaded.tsx";
import { Heading } from "../../ui/panels.tsx";
import { AdminCallsToggle, FailuresTable, InFlightTable, SlowestTable } from "./call-tables.tsx";
import { CallersTable } from "./callers-table.tsx";
import { StuckTable } from "./stuck.tsx";

export function Calls(): VNode {
  const { insight } = useStore(pulse);
  return (
    <>
      <Heading title="Calls">{insight?.value && <AdminCallsToggle />}</Heading>
      <Loaded reading={insight} service="Insight">
        {(
          { inFlight, recentFailures, slowest, stuck, methods, callers, serverTotal, clientTotal },
        ) => (
          <>
            <StuckTable calls={stuck} methods={methods} />
            <InFlightTable
              calls={inFlight}
              total={countersOf(serverTotal).inFlight + countersOf(clientTotal).inFlight}
            />
            <FailuresTable calls={recentFailures} />
            <SlowestTable calls={slowest} />
            {callers.length > 0 && <CallersTable callers={callers} />}
          </>
        )}
      </Loaded>
    </>
  );
}
