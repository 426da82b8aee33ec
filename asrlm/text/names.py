"""Chinese people's names."""

SURNAMES = (
    "王李张刘陈杨黄赵吴周徐孙马朱胡郭何林罗郑梁谢宋唐许韩邓冯曹彭曾肖田董潘袁蔡蒋余杜叶程魏苏吕丁卢姚沈"
    "钟姜崔谭陆范汪廖贾韦夏邹孟熊秦邱江尹薛闫段雷侯龙史陶黎贺顾毛郝龚邵钱严覃武戴莫孔汤温康施柯萧"
)
# These are written so in traditional script too, though the same character in a word is not.
UNCONVERTED_SURNAMES = "游郁于余范姜沈涂岳朴谷干丑曲向卜冼咸党台后里松云"
