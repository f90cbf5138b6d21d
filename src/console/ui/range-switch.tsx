import type { VNode } from "preact";
import { setQuery } from "../data/address.ts";
import { chosenRange, defaultRange, ranges } from "../data/range.ts";
import { Switch } from "./panels.tsx";

export function RangeSwitch(): VNode {
  return (
    <Switch
      label="Time range"
      choices={ranges}
      value={chosenRange()}
      onChange={(range) => setQuery("range", range === defaultRange ? "" : range)}
    />
  );
}
