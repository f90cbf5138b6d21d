import { create } from "@bufbuild/protobuf";
import assert from "node:assert/strict";
import { InsightSchema } from "../../gen/connectadmin/v1/insight_pb.ts";
import { blindSpots } from "../../src/inspect/diagnosis/blind-spots.ts";

Deno.test("the advice on calls that are not linked fits the runtime", () => {
  const adviceOn = (runtime) =>
    blindSpots(create(InsightSchema, {
      instance: { runtime },
      coverage: { thrownErrors: true, unknownPaths: true },
      clientTotal: { started: 1n },
    })).join();
  assert.match(adviceOn("node 20.20.2"), /pass linkCalls: true/);
  assert.match(adviceOn("workerd"), /the nodejs_compat flag/);
});
