// Starts the page, once the server lets it in.

import { get, hasToken, keepToken } from "./api.js";
import { byId, fill, onSubmit, verdict } from "./dom.js";
import { clearFaults, showFault } from "./faults.js";
import { startSavedWork } from "./saved.js";
import { startBetaStep } from "./step-beta.js";
import { startColumnsStep } from "./step-columns.js";
import { startDataStep } from "./step-data.js";
import { startQualityStep } from "./step-quality.js";
import { startTargetStep } from "./step-target.js";
import { startVariablesStep } from "./step-variables.js";
import { showStudy } from "./studies.js";

let isStarted = false;

async function start(info) {
  const laws = await get("/distributions");
  isStarted = true;
  byId("version").textContent = `betasurf ${info.version}`;
  startColumnsStep(info);
  startQualityStep();
  startVariablesStep(laws);
  startBetaStep();
  startTargetStep();
  startSavedWork(info.keeps_data);
  info.studies.forEach(showStudy);
  await startDataStep();
  byId("main").hidden = false;
}

async function enter() {
  try {
    const info = await get("/info");
    byId("token-form").hidden = true;
    if (!isStarted) await start(info);
  } catch (fault) {
    if (fault.status !== 401) {
      return fill(
        byId("trouble"),
        verdict({ tone: "bad", headline: "The page could not start.", detail: fault.message }),
      );
    }
    if (hasToken()) showFault({ message: "The server does not accept this token." }, byId("token"));
    byId("token").focus();
  }
}

/** It is taken out of the address, so that it gets into no bookmark or screenshot. */
function takeTokenFromAddress() {
  const [, token] = location.hash.match(/^#token=(.+)/) ?? [];
  if (!token) return false;
  keepToken(decodeURIComponent(token));
  history.replaceState(null, "", location.pathname);
  return true;
}

onSubmit(byId("token-form"), () => {
  clearFaults(byId("token-form"));
  keepToken(byId("token").value.trim());
  enter();
});
addEventListener("hashchange", () => takeTokenFromAddress() && enter());
takeTokenFromAddress();
enter();
