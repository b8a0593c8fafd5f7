import { addBusinessDays, format, parseISO } from "date-fns";
import { pt } from "date-fns/locale/pt";

const style = { locale: pt };

const work = (day) => format(addBusinessDays(parseISO(day), 3), "PPPP", style);
const input = "2024-05-30";
