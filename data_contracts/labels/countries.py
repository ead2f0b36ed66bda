"""The names of countries, in English and as their own offices write them."""

import re

from popaccounts.data_contracts.labels.words import bare, in_two_languages, without_remark

_NAMES = """
Afghanistan, Albania, Shqipëria, Algeria, Algérie, Angola, Argentina, Armenia, Հայաստան,
Australia, Austria, Österreich, Azerbaijan, Azərbaycan, Bahrain, Bangladesh, Belarus,
Беларусь, Belgium, België, Belgique, Benin, Bhutan, Bolivia, Bosnia and Herzegovina, Bosna i
Hercegovina, Botswana, Brazil, Brasil, Bulgaria, България, Burkina Faso, Burundi, Cabo
Verde, Cambodia, Cameroon, Cameroun, Canada, Chad, Tchad, Chile, China, 中国, 全国, 全國,
Colombia, Congo, Costa Rica, Côte d'Ivoire, Croatia, Hrvatska, Cuba, Cyprus, Κύπρος,
Czechia, Czech Republic, Česko, Česká republika, Denmark, Danmark, Dominican Republic,
República Dominicana, Ecuador, Egypt, مصر, El Salvador, Eritrea, Estonia, Eesti, Kogu Eesti,
Eswatini, Ethiopia, Fiji, Finland, Suomi, France, France métropolitaine, Gabon, Gambia,
Georgia, საქართველო, Germany, Deutschland, Ghana, Great Britain, Greece, Ελλάδα, Greenland,
Grønland, Guatemala, Guinea, Guinée, Guyana, Haiti, Honduras, Hungary, Magyarország,
Iceland, Ísland, India, Indonesia, Iran, ایران, Iraq, Ireland, Israel, ישראל, Italy, Italia,
Jamaica, Japan, 日本, Jordan, Kazakhstan, Казахстан, Қазақстан, Kenya, Korea, South Korea, 전국,
대한민국, Kosovo, Kuwait, Kyrgyzstan, Кыргызская Республика, Laos, Latvia, Latvija, Lebanon,
Lesotho, Liberia, Libya, Lithuania, Lietuva, Lietuvos Respublika, Luxembourg, Madagascar,
Malawi, Malaysia, Maldives, Mali, Malta, Mauritania, Mauritanie, Mauritius, Mexico, Estados
Unidos Mexicanos, Moldova, Mongolia, Montenegro, Crna Gora, Morocco, Maroc, Mozambique,
Moçambique, Myanmar, Namibia, Nepal, Netherlands, Nederland, New Zealand, Nicaragua, Niger,
Nigeria, North Macedonia, Македонија, Norway, Norge, Noreg, Oman, Pakistan, Palestine,
Panama, Papua New Guinea, Paraguay, Peru, Philippines, Poland, Polska, Portugal, Qatar,
Romania, Russia, Russian Federation, Россия, Российская Федерация, Rwanda, Saudi Arabia,
Senegal, Serbia, Srbija, Србија, Sierra Leone, Singapore, Slovakia, Slovak Republic,
Slovensko, Slovenská republika, Slovenia, Slovenija, Somalia, South Africa, South Sudan,
Spain, España, Sri Lanka, Sudan, Suriname, Sweden, Sverige, Riket, Switzerland, Schweiz,
Suisse, Svizzera, Syria, Taiwan, 臺灣, 台灣, Tajikistan, Таджикистан, Tanzania, Thailand,
ทั่วราชอาณาจักร, Timor-Leste, Togo, Trinidad and Tobago, Tunisia, Tunisie, Turkey, Türkiye,
Turkmenistan, Uganda, Ukraine, Україна, United Arab Emirates, United Kingdom, United States,
Uruguay, Uzbekistan, O'zbekiston, Узбекистан, Venezuela, Vietnam, Viet Nam, Cả nước, Yemen,
Zambia, Zimbabwe, Nacional, National, Nationwide
"""
_COUNTRIES = {bare(name) for name in _NAMES.split(",")}
_FORMALITY = re.compile(r"^([0-9]+\W+)?(the )?((republi(c of|k?a|ca)|республика|kingdom of) )?")


def names_a_country(label: str) -> bool:
    halves = in_two_languages(without_remark(bare(label)))
    return any(half in _COUNTRIES or _FORMALITY.sub("", half) in _COUNTRIES for half in halves)
