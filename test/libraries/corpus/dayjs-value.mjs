import dayjs from "dayjs";

const opening = dayjs("2024-01-31T09:00:00");

const work = (months) => opening.add(months, "month");
const input = 1;
