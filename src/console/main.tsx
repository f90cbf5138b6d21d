import { render } from "preact";
import { readAddress } from "./data/address.ts";
import { followPulse } from "./data/pulse.ts";
import { followScope } from "./data/scope.ts";
import { followSurvey } from "./data/survey.ts";
import { App } from "./shell/app.tsx";
import { onKey } from "./shell/keyboard.tsx";
import { applyTheme } from "./ui/theme.ts";

readAddress();
applyTheme();
addEventListener("hashchange", readAddress);
addEventListener("keydown", onKey);
followScope();
followSurvey();
followPulse();
render(<App />, document.body.appendChild(document.createElement("div")));
