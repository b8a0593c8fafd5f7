import i18next from "i18next";

await i18next.init({
  lng: "pt",
  resources: {
    pt: { translation: { cats_one: "{{count}} gato", cats_other: "{{count}} gatos" } },
  },
});

const work = (count) => i18next.t("cats", { count });
const input = 3;
